// A real etcd and kube-apiserver, with Gateway API's CRDs and Corsway's manifests applied.
import { spawn } from 'node:child_process'
import { generateKeyPairSync, randomUUID } from 'node:crypto'
import { once } from 'node:events'
import { openSync, writeFileSync } from 'node:fs'
import { Agent } from 'node:https'
import { basename, join } from 'node:path'
import { authority } from '../support/certificates.js'
import { ROOT, run } from '../support/cli.js'
import { send, until } from '../support/http.js'
import { folder } from '../support/manifests.js'
import { API_SERVER, KUBECTL } from './binaries.js'
import { API_SERVICE_ADDRESS, NODE_ADDRESS, SERVICE_RANGE } from './isolate.js'

const PLURALS = { GatewayClass: 'gatewayclasses', BackendTLSPolicy: 'backendtlspolicies', CORSPolicy: 'corspolicies' }

export function collectionOf({ apiVersion, kind, metadata }) {
  const scope = ['Namespace', 'GatewayClass', 'Node'].includes(kind)
    ? ''
    : `/namespaces/${metadata.namespace ?? 'default'}`
  return `/api${apiVersion === 'v1' ? '' : 's'}/${apiVersion}${scope}/${PLURALS[kind] ?? `${kind.toLowerCase()}s`}`
}

export const pathOf = (object) => `${collectionOf(object)}/${object.metadata.name}`

/**
 * `owner.teardown` takes what has to be undone. With `install: false`, the cluster has nothing of Corsway's.
 * `programs` is another folder with kube-apiserver and kubectl, and `apiServerFlags` override the usual ones.
 */
export async function startCluster(owner, crds, { install = true, programs, apiServerFlags } = {}) {
  const program = (file) => (programs ? join(programs, basename(file)) : file)
  const { ca, issue } = await authority()
  const { cert, key } = await issue(NODE_ADDRESS, API_SERVICE_ADDRESS)
  const adminToken = randomUUID()
  const signing = generateKeyPairSync('ec', { namedCurve: 'P-256' }).privateKey.export({ type: 'sec1', format: 'pem' })
  const cwd = folder(owner, {
    'tls.crt': cert,
    'tls.key': key,
    'signing.key': signing,
    'tokens.csv': `${adminToken},admin,admin,system:masters\n`,
  })
  const url = `https://${NODE_ADDRESS}:6443`
  const agent = new Agent({ keepAlive: true, ca })
  const log = openSync(join(cwd, 'servers.log'), 'a')
  const daemon = (file, flags) => {
    const child = spawn(
      file,
      Object.entries(flags).map(([name, value]) => `--${name}=${value}`),
      { cwd, stdio: ['ignore', log, log] },
    )
    const exited = once(child, 'exit')
    const stop = () => (child.kill('SIGKILL'), exited)
    owner.teardown(stop)
    return stop
  }

  /** Resolves to the status and the body, whatever they are. */
  async function call(method, path, body) {
    const headers = {
      authorization: `Bearer ${adminToken}`,
      'content-type': method === 'PATCH' ? 'application/merge-patch+json' : 'application/json',
    }
    const response = await send(url + path, { method, headers, agent, body: body && JSON.stringify(body) })
    return {
      status: response.status,
      body: response.headers['content-type']?.includes('json') ? response.json() : response.body,
    }
  }
  async function api(method, path, body) {
    const result = await call(method, path, body)
    if (result.status >= 300) throw new Error(`${method} ${path}: ${result.status} ${result.body.message}`)
    return result.body
  }

  function kubeconfig(name, token) {
    const config = {
      apiVersion: 'v1',
      kind: 'Config',
      'current-context': 'test',
      clusters: [{ name: 'test', cluster: { server: url, 'certificate-authority-data': btoa(ca) } }],
      users: [{ name, user: { token } }],
      contexts: [{ name: 'test', context: { cluster: 'test', user: name } }],
    }
    writeFileSync(join(cwd, name), JSON.stringify(config))
    return join(cwd, name)
  }
  const admin = kubeconfig('admin', adminToken)
  async function kubectl(args, input) {
    const result = await run(program(KUBECTL), ['--kubeconfig', admin, '--cache-dir', cwd, ...args], { input })
    if (result.code !== 0) throw new Error(result.stderr)
    return result
  }

  const etcd = 'http://127.0.0.1:2379'
  daemon('etcd', {
    'data-dir': 'etcd',
    'listen-client-urls': etcd,
    'advertise-client-urls': etcd,
    'listen-peer-urls': 'http://127.0.0.1:2380',
  })
  let stopApiServer
  async function startApiServer() {
    stopApiServer = daemon(program(API_SERVER), {
      'etcd-servers': etcd,
      'bind-address': NODE_ADDRESS,
      'advertise-address': NODE_ADDRESS,
      'service-cluster-ip-range': SERVICE_RANGE,

      'tls-cert-file': 'tls.crt',
      'tls-private-key-file': 'tls.key',
      'token-auth-file': 'tokens.csv',
      'authorization-mode': 'RBAC',

      'service-account-issuer': url,
      'service-account-key-file': 'signing.key',
      'service-account-signing-key-file': 'signing.key',
      // No controller makes each namespace's default ServiceAccount.
      'disable-admission-plugins': 'ServiceAccount',
      ...apiServerFlags,
    })
    await until(
      () =>
        call('GET', '/readyz').then(
          ({ status }) => status === 200,
          () => false,
        ),
      120_000,
    )
  }
  await startApiServer()
  await kubectl(['apply', '--server-side', '-k', crds])
  await kubectl(['wait', '--for=condition=Established', 'crd', '--all'])
  const installed = install && (await kubectl(['apply', '-k', join(ROOT, 'config/kubernetes')]))
  await kubectl(['wait', '--for=condition=Established', 'crd', '--all'])

  /** Of the shipped ServiceAccount, and so with only the shipped RBAC. Deleting `boundTo` revokes it. */
  async function token(boundTo, namespace = 'corsway-system', name = 'corsway') {
    const request = { spec: { expirationSeconds: 7200, boundObjectRef: boundTo } }
    return (await api('POST', `/api/v1/namespaces/${namespace}/serviceaccounts/${name}/token`, request)).status.token
  }
  const create = (object) => api('POST', collectionOf(object), object)
  return {
    ca,
    admin,
    installed,
    call,
    api,
    create,
    kubectl,
    kubeconfig,
    daemon,
    token,
    startApiServer,
    stopApiServer: () => stopApiServer(),
  }
}
