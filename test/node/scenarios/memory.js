// A pod's memory limit, which the kernel enforces by killing the container.
import { httpRoute, prefix, to } from '../../support/manifests.js'
import { IMAGE, NAMESPACE } from '../cluster.js'
import { eventually } from '../eventually.js'
import { deployed, IDLE, program } from '../fixtures.js'
import { installChart, suiteFor } from './installs.js'
import { restartsOf } from './rolling-restart.js'

const UPLOADS = { count: 520, size: 1_000_000 }

/** 40 MB of YAML, which is within the limit on a file's size. */
const TOO_MANY_ROUTES = 22_000

/** What the cgroup of a pod's first container says: how often its limit killed a process, and its peak in MiB. */
async function memoryOf(cluster, { metadata, spec }) {
  const read =
    'for (const name of ["events", "peak"]) console.log(fs.readFileSync("/sys/fs/cgroup/memory." + name, "utf8"))'
  const text = await cluster.kubectl([
    'exec',
    metadata.name,
    '--container',
    spec.containers[0].name,
    '--',
    'node',
    '--eval',
    read,
  ])
  return { kills: Number(/^oom_kill (\d+)$/m.exec(text)[1]), peak: Math.round(/^\d+$/m.exec(text)[0] / 2 ** 20) }
}

export async function checkHungBackend(t, cluster) {
  const server = {
    name: 'hung',
    image: IMAGE,
    command: program('hung-backend'),
    readinessProbe: { tcpSocket: { port: 8080 } },
  }
  const hung = [
    ...deployed('hung', { terminationGracePeriodSeconds: 1, containers: [server] }),
    httpRoute('hung', {
      parentRefs: [{ name: 'small' }],
      rules: [{ matches: prefix('/hung'), backendRefs: to('hung') }],
    }),
  ]
  t.teardown(() => cluster.remove(hung))
  await cluster.apply(hung, (await suiteFor(`${NAMESPACE}/small`)).echo)
  const values = { replicas: 1, autoscaling: { enabled: false }, resources: { limits: { memory: '256Mi' } } }
  const gateway = await installChart(t, cluster, 'small', values)
  const [[pod]] = await Promise.all(
    [gateway, ...['hung', 'corsway-echo'].map((name) => cluster.workload(name))].map((one) => one.ready(1)),
  )
  // The pod's own address, which stays in reach if a readiness probe fails under the load.
  const url = `http://${pod.status.podIP}:8080`
  await eventually('the gateway serves', async () => (await cluster.statusAt(`${url}/echo`)) === 200)

  for (const protocol of ['HTTP/1.1', 'HTTP/2']) {
    const uploads = cluster.startIn(t, 'client', program('uploads', { url: `${url}/hung`, protocol, ...UPLOADS }))
    const counts = await uploads.next()
    t.comment(`${UPLOADS.count} uploads over ${protocol}: ${JSON.stringify(counts)}`)
    t.ok(counts[503] > 0, `some uploads over ${protocol} get 503`)
    // Without endpoints, all of them would get 503.
    t.ok(counts.waiting > 0 || counts[504] > 0, 'others reach the backend')
    t.equal(await cluster.statusAt(`${url}/echo`), 200, 'another route is served while they wait')
    uploads.end()

    const pods = await gateway.ready(1)
    t.equal(await cluster.statusAt(`${url}/echo`), 200, 'the pod serves afterwards')
    const { kills, peak } = await memoryOf(cluster, pod)
    t.comment(`peak memory so far: ${peak} MiB`)
    const { lastState } = pods[0].status.containerStatuses[0]
    if (!t.equal(kills + restartsOf(pods), 0, 'nothing was killed or restarted', { lastState })) return
  }
}

export async function checkLargeConfiguration(t, cluster) {
  const file = '/config/routes.yaml'
  const shared = { image: IMAGE, volumeMounts: [{ name: 'config', mountPath: '/config' }] }
  const objects = deployed('files', {
    terminationGracePeriodSeconds: 1,
    volumes: [{ name: 'config', emptyDir: {} }],
    initContainers: [{ ...shared, name: 'first', command: program('write-routes', { file, count: 10 }) }],
    containers: [
      {
        ...shared,
        name: 'corsway',
        args: ['serve', '--config', file],
        readinessProbe: { httpGet: { path: '/readyz', port: 9090 }, periodSeconds: 2, timeoutSeconds: 2 },
        resources: { limits: { memory: '128Mi' } },
      },
      // The large file is written from here, so that writing it does not count against the limit.
      { ...shared, name: 'writer', command: IDLE },
    ],
  })
  t.teardown(() => cluster.remove(objects))
  await cluster.apply(objects)
  const files = cluster.workload('files')
  const [pod] = await files.ready(1)
  const inside = (container, command) =>
    cluster.kubectl(['exec', pod.metadata.name, '--container', container, '--', ...command])
  const log = () => cluster.kubectl(['logs', pod.metadata.name, '--container=corsway'])
  const status = async () => (await files.pods())[0].status.containerStatuses.find(({ name }) => name === 'corsway')
  const url = `http://${pod.status.podIP}:8080/0/0`
  t.equal(await cluster.statusAt(url), 302, 'a small configuration is served under 128Mi')

  await inside('writer', program('write-routes', { file, count: TOO_MANY_ROUTES }))
  const outcome = await eventually('the large file has been read', async () => {
    const { lastState } = await status()
    return lastState.terminated?.reason ?? /.*configuration (refused|reloaded).*/.exec(await log())?.[0]
  })
  if (!t.match(outcome, /does not fit.*configuration refused/, 'a reload that is too large is refused')) return
  t.equal(await cluster.statusAt(url), 302, 'the last good configuration is still served')
  t.comment(`peak memory: ${(await memoryOf(cluster, pod)).peak} MiB`)

  // The container starts again, with the large file. The command may be killed with it.
  await inside('corsway', ['node', '--eval', 'process.kill(1)']).catch(() => {})
  const ended = await eventually('the container has started with the large file, and ended', async () => {
    const { state, lastState } = await status()
    return [state, lastState].find(({ terminated }) => terminated?.exitCode > 0)?.terminated
  })
  t.hasStrict(ended, { reason: 'Error', exitCode: 1 }, 'at the start it is refused too, and not OOMKilled')
}
