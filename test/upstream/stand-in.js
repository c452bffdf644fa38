// Stands in for the kubelet and two controllers, and for nothing of the gateway. Each Deployment of the suite's echo
// server gets one Pod: that server as a process, in a network namespace of its own.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { readlinkSync } from 'node:fs'
import { createServer } from 'node:https'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { setTimeout as sleep } from 'node:timers/promises'
import { pathOf } from '../cluster/cluster.js'
import { ip, NODE_ADDRESS } from '../cluster/isolate.js'
import { authority } from '../support/certificates.js'
import { run } from '../support/cli.js'
import { connect, listen, until } from '../support/http.js'
import { folder } from '../support/manifests.js'

const NODE = 'stand-in'

export async function startStandIn(owner, { api, call, create }, echoServer) {
  const pods = new Map()
  const slices = new Map()

  // The API server fetches a Pod's log from its Node.
  const kubelet = createServer(await (await authority()).issue(NODE_ADDRESS), (request, response) => {
    const { pathname, searchParams } = new URL(request.url, 'https://node')
    const since = Date.parse(searchParams.get('sinceTime')) || 0
    const log = pods.get(pathname.split('/').slice(2, 4).join('/'))?.log ?? []
    response.end(log.flatMap(({ at, line }) => (at >= since ? `${line}\n` : [])).join(''))
  })
  const { port } = await listen(owner, kubelet, { host: NODE_ADDRESS })
  const status = {
    addresses: [{ type: 'InternalIP', address: NODE_ADDRESS }],
    daemonEndpoints: { kubeletEndpoint: { Port: port } },
  }
  await create({ apiVersion: 'v1', kind: 'Node', metadata: { name: NODE }, status })

  /** The files of the Pod's Secrets and ConfigMaps, by their paths in the container. Undefined while one is missing. */
  async function mountedFiles(namespace, { volumes = [], containers: [{ volumeMounts = [] }] }) {
    const files = {}
    for (const { name, secret, configMap } of volumes) {
      const source = secret ? `secrets/${secret.secretName}` : `configmaps/${configMap.name}`
      const { status, body } = await call('GET', `/api/v1/namespaces/${namespace}/${source}`)
      if (status !== 200) return undefined
      const { mountPath } = volumeMounts.find((mount) => mount.name === name)
      for (const { key, path } of (secret ?? configMap).items)
        files[join(mountPath, path)] = secret ? atob(body.data[key]) : body.data[key]
    }
    return files
  }

  async function startPod({ metadata: { namespace, name: deployment }, spec: { template } }) {
    // The suite finds a Deployment's name by taking two parts off the Pod's, as a ReplicaSet would have added.
    const name = `${deployment}-0-0`
    const [container] = template.spec.containers
    if (pods.has(`${namespace}/${name}`) || !container.image.includes('echo-basic')) return
    const files = await mountedFiles(namespace, template.spec)
    if (!files) return
    const root = folder(owner, files)
    const fields = { 'metadata.name': name, 'metadata.namespace': namespace }
    const env = Object.fromEntries(
      container.env.map(({ name, value, valueFrom }) => [
        name,
        value in files ? join(root, value) : (value ?? fields[valueFrom.fieldRef.fieldPath]),
      ]),
    )
    const child = spawn('unshare', ['--net', echoServer], {
      env: { ...env, PATH: process.env.PATH },
      stdio: ['ignore', 'pipe', 'inherit'],
    })
    owner.teardown(() => child.kill('SIGKILL'))
    const log = []
    createInterface({ input: child.stdout }).on('line', (line) => log.push({ at: Date.now(), line }))

    const address = NODE_ADDRESS.replace(/\d+$/, String(10 + pods.size))
    await until(() => readlinkSync(`/proc/${child.pid}/ns/net`) !== readlinkSync('/proc/self/ns/net'))
    ip(`link add pod${pods.size} master pods up type veth peer name eth0 netns ${child.pid}`)
    await run('nsenter', ['--target', String(child.pid), '--net', 'ip', '-batch', '-'], {
      input: `address add ${address}/24 dev eth0\nlink set eth0 up\n`,
    })
    await until(() => once(connect(`http://${address}:3000`).end(), 'connect').catch(() => false))

    const pod = {
      apiVersion: 'v1',
      kind: 'Pod',
      metadata: { name, namespace, labels: template.metadata.labels },
      spec: { ...template.spec, nodeName: NODE },
    }
    await create(pod)
    await api('PATCH', `${pathOf(pod)}/status`, {
      status: {
        phase: 'Running',
        podIP: address,
        podIPs: [{ ip: address }],
        conditions: [{ type: 'Ready', status: 'True' }],
      },
    })
    pods.set(`${namespace}/${name}`, { ...pod.metadata, address, log })
  }

  async function writeSlice({ metadata: { namespace, name }, spec: { selector, ports } }) {
    if (!selector) return
    const selected = [...pods.values()].filter(
      (pod) =>
        pod.namespace === namespace && Object.entries(selector).every(([key, value]) => pod.labels[key] === value),
    )
    const slice = {
      apiVersion: 'discovery.k8s.io/v1',
      kind: 'EndpointSlice',
      addressType: 'IPv4',
      metadata: { name: `${name}-pods`, namespace, labels: { 'kubernetes.io/service-name': name } },
      ports: ports.map(({ name, protocol, appProtocol, targetPort }) => ({
        name,
        protocol,
        appProtocol,
        port: targetPort,
      })),
      endpoints: selected.map(({ address }) => ({ addresses: [address], conditions: { ready: true } })),
    }
    const before = slices.get(pathOf(slice))
    if (selected.length === 0 || before === JSON.stringify(slice)) return
    await (before ? api('PATCH', pathOf(slice), slice) : create(slice))
    slices.set(pathOf(slice), JSON.stringify(slice))
  }

  let running = true
  const loop = (async () => {
    for (; running; await sleep(250)) {
      for (const deployment of (await api('GET', '/apis/apps/v1/deployments')).items) await startPod(deployment)
      for (const service of (await api('GET', '/api/v1/services')).items) await writeSlice(service)
    }
  })()
  owner.teardown(() => ((running = false), loop))
}
