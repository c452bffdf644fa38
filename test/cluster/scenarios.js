import { execFileSync } from 'node:child_process'
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { Agent } from 'node:http'
import { join } from 'node:path'
import t from 'tap'
import { startEchoBackend } from '../../dist/conformance/backend.js'
import { corsway, ROOT, serve, start } from '../support/cli.js'
import { corsOf, preflight, send, until } from '../support/http.js'
import { underLoad } from '../support/load.js'
import {
  attached,
  caBundle,
  listenerSet,
  tlsPolicy,
  cors,
  corsPolicy,
  gatewayOf,
  httpRoute,
  policyRef,
  prefix,
  service,
  slices,
  to,
  toYaml,
} from '../support/manifests.js'
import { checkAgreement } from './agreement.js'
import { checkChart } from './chart.js'
import { collectionOf, pathOf, startCluster } from './cluster.js'
import { checkDocumentedCommands } from './documented-commands.js'
import { GATEWAY_POOL, NODE_ADDRESS } from './isolate.js'
import { checkSecondGateway } from './second-gateway.js'
import { checkTenants } from './tenants.js'

const ACCOUNT = '/var/run/secrets/kubernetes.io/serviceaccount'
const GATEWAY = pathOf(gatewayOf('corsway-system/corsway'))
const LEASE = '/apis/coordination.k8s.io/v1/namespaces/corsway-system/leases/corsway'
const parentRefs = [{ name: 'corsway', namespace: 'corsway-system' }]
const routeAt = (name, rule, spec) =>
  httpRoute(name, {
    parentRefs,
    rules: [{ matches: prefix(`/${name}`), filters: [cors()], backendRefs: to(), ...rule }],
    ...spec,
  })
const brief = (conditions = []) =>
  conditions.map(({ type, status, observedGeneration }) => `${type}=${status}@${observedGeneration}`).join(' ')
const median = (values) => values.toSorted((a, b) => a - b)[values.length >> 1]

export async function runScenarios({ gatewayApi: crds, certManager }, channel) {
  t.setTimeout(2_700_000)
  // Without a plan, tap may end the run in a pause between two scenarios, and call it a pass.
  t.plan(18)
  const test = (name, body) => t.test(name, { timeout: 600_000 }, body)
  const ofChannel = channel === 'standard' ? crds : join(crds, channel)
  await test('the commands in the docs run as written', async (t) =>
    checkDocumentedCommands(t, await startCluster(t, ofChannel, { install: false }), certManager))

  const tenants = { timeout: 1_200_000, skip: channel === 'standard' && 'it needs ExternalAuth, which is experimental' }
  await t.test('one tenant does not harm another', tenants, async (t) =>
    checkTenants(t, await startCluster(t, ofChannel)),
  )

  const cluster = await startCluster(t, ofChannel)
  const { api, create } = cluster
  const echo = await startEchoBackend(NODE_ADDRESS, 8081)
  t.teardown(() => echo.close())
  const endpoint = { host: NODE_ADDRESS, port: 8081 }
  for (const object of [service('api'), ...slices('api', [endpoint])]) await create(object)
  const { spec: podSpec } = (await api('GET', '/apis/apps/v1/namespaces/corsway-system/deployments/corsway')).spec
    .template

  // As in a pod. The mount is this namespace's own.
  execFileSync('mount', ['-t', 'tmpfs', 'tmpfs', '/var/run'])
  mkdirSync(ACCOUNT, { recursive: true })
  const anchor = { apiVersion: 'v1', kind: 'Secret', metadata: { name: 'anchor', namespace: 'corsway-system' } }
  await create(anchor)
  const files = {
    'ca.crt': cluster.ca,
    namespace: 'corsway-system',
    token: await cluster.token({ apiVersion: 'v1', kind: 'Secret', name: 'anchor' }),
  }
  for (const [name, content] of Object.entries(files)) writeFileSync(join(ACCOUNT, name), content)
  const inPod = { env: { KUBERNETES_SERVICE_HOST: NODE_ADDRESS, KUBERNETES_SERVICE_PORT: '6443' } }
  let replicaCount = 0
  const replica = () =>
    serve(
      t,
      [
        ...podSpec.containers[0].args.slice(1),
        `--host=198.51.100.${++replicaCount}`,
        '--shutdown-delay=0',
        '--no-access-log',
      ],
      inPod,
    )
  const statusAt = async (url) => (await send(url)).status
  const statusOf = async (object) => (await api('GET', pathOf(object))).status
  let replicas = [await replica(), await replica()]
  const onAll = (check) => Promise.all(replicas.map(({ url }) => until(() => check(url))))

  await test('the manifests apply, and their pods meet the restricted standard', async (t) => {
    t.equal(cluster.installed.stderr, '')
    const pod = {
      apiVersion: 'v1',
      kind: 'Pod',
      metadata: { name: 'probe', namespace: 'corsway-system' },
      spec: podSpec,
    }
    const dryRun = (input) => cluster.kubectl(['create', '--dry-run=server', '-n', 'corsway-system', '-f', '-'], input)
    await t.resolves(dryRun(toYaml(pod)))
    await t.resolves(dryRun(readFileSync(join(ROOT, 'config/sidecar-pod.yaml'))), 'the sidecar Pod')
    await t.rejects(dryRun(toYaml({ ...pod, spec: { ...podSpec, securityContext: {} } })), /PodSecurity/)
  })

  await test("the class and the Gateway get their status, with the Service's address", async (t) => {
    const front = '/api/v1/namespaces/corsway-system/services/corsway'
    await api('PATCH', `${front}/status`, { status: { loadBalancer: { ingress: [{ ip: '198.51.100.200' }] } } })
    await until(async () => (await api('GET', GATEWAY)).status.addresses?.[0].value === '198.51.100.200')
    const { status } = await api('GET', GATEWAY)
    t.equal(brief(status.conditions), 'Accepted=True@1 Programmed=True@1')
    t.match(status.listeners, [{ name: 'http', attachedRoutes: 0, supportedKinds: [{ kind: 'HTTPRoute' }] }])
    const { status: ofClass } = await api('GET', '/apis/gateway.networking.k8s.io/v1/gatewayclasses/corsway')
    t.strictSame(
      [brief(ofClass.conditions), ofClass.supportedFeatures.some(({ name }) => name === 'HTTPRouteCORS')],
      ['Accepted=True@1', true],
    )
  })

  await test('a created, changed and deleted route takes effect', async (t) => {
    const route = routeAt('life')
    await create(route)
    await onAll(async (url) => (await statusAt(`${url}/life`)) === 200)
    await until(async () => (await api('GET', GATEWAY)).status.listeners[0].attachedRoutes === 1)
    const { parents } = await until(() => statusOf(route))
    const theirs = {
      parentRef: { group: 'a.test', kind: 'Mesh', name: 'm' },
      controllerName: 'a.test/other',
      conditions: parents[0].conditions,
    }
    await api('PATCH', `${pathOf(route)}/status`, { status: { parents: [theirs, ...parents] } })

    await create(corsPolicy('p', { allowOriginPatterns: ['http://localhost:*'] }))
    await api('PATCH', pathOf(route), { spec: routeAt('life', { filters: [policyRef('p')] }).spec })
    await onAll(async (url) => corsOf(await preflight(`${url}/life`, 'http://localhost:1'))['allow-origin'])
    await until(
      async () => brief((await statusOf(route)).parents[1].conditions) === 'Accepted=True@2 ResolvedRefs=True@2',
    )
    t.strictSame((await statusOf(route)).parents[0], theirs, "another controller's entry is kept")

    const versions = async () =>
      (await Promise.all([pathOf(route), GATEWAY].map((path) => api('GET', path)))).map(
        ({ metadata }) => metadata.resourceVersion,
      )
    const before = await versions()
    const [slice] = slices('api', [endpoint])
    for (const [ready, status] of [
      [false, 503],
      [true, 200],
    ]) {
      await api('PATCH', pathOf(slice), { endpoints: [{ addresses: [NODE_ADDRESS], conditions: { ready } }] })
      await onAll(async (url) => (await statusAt(`${url}/life`)) === status)
    }
    t.strictSame(await versions(), before, 'status is written only on change')
    await api('DELETE', pathOf(route))
    await onAll(async (url) => (await statusAt(`${url}/life`)) === 404)
  })

  await test('a route that does not parse says so, and harms no other', async (t) => {
    const crd = '/apis/apiextensions.k8s.io/v1/customresourcedefinitions/httproutes.gateway.networking.k8s.io'
    const { spec } = await api('GET', crd)
    spec.versions[0].schema.openAPIV3Schema.properties.spec.properties.future = { type: 'string' }
    await api('PATCH', crd, { spec })
    const route = routeAt('future', {}, { future: 'x' })
    // For some seconds, watches that are open still prune by the old schema.
    await until(async () => {
      await cluster.call('DELETE', pathOf(route))
      await create(route)
      return (await until(() => statusOf(route))).parents[0].conditions[0].status === 'False'
    })
    await create(routeAt('steady'))
    await onAll(async (url) => (await statusAt(`${url}/steady`)) === 200)
    t.match((await until(() => statusOf(route))).parents[0].conditions, [
      { status: 'False', reason: 'UnsupportedValue', message: /spec.future: unknown field/ },
    ])
    await t.resolves(until(async () => (await statusAt(`${replicas[0].url}/future`)) === 404))
    await api('DELETE', pathOf(route))
  })

  await test('our conformance suite passes', async (t) => {
    for (const object of [service('corsway-echo', [{ name: '', port: 8080 }]), ...slices('corsway-echo', [endpoint])])
      await create(object)
    const manifests = async (...more) =>
      (await corsway(['conformance', 'manifests', '--gateway', 'corsway-system/corsway', ...more])).stdout
    await cluster.kubectl(
      ['apply', '--dry-run=server', '-f', '-'],
      await manifests('--namespace', 'corsway-system', '--backend-image', 'corsway'),
    )
    await cluster.kubectl(['apply', '-f', '-'], await manifests())
    t.match(await corsway(['conformance', 'run', '--url', replicas[1].url, '--wait', '30', '--strict']), { code: 0 })
    await cluster.kubectl(['delete', '-f', '-'], await manifests())
  })

  await test('corsway check and the API server agree', (t) => checkAgreement(t, cluster, channel))

  await test('the Helm chart', (t) => checkChart(t, cluster, endpoint))

  await test('a second Gateway, and a second release with the same name', (t) =>
    checkSecondGateway(t, cluster, endpoint))

  await test('a ListenerSet serves, and status stays within the limits of the CRD', async (t) => {
    await api('PATCH', GATEWAY, { spec: { allowedListeners: { namespaces: { from: 'All' } } } })
    const set = listenerSet('team', 'corsway-system/corsway', [
      { name: 'own', port: 80, protocol: 'HTTP', hostname: 'team.test' },
    ])
    const route = routeAt('team', {}, { parentRefs: [{ kind: 'ListenerSet', name: 'team' }] })
    for (const object of [set, route]) await create(object)
    await onAll(async (url) => (await send(`${url}/team`, { headers: { host: 'team.test' } })).status === 200)
    await until(async () => (await statusOf(set)).listeners?.[0].attachedRoutes === 1)
    t.equal(brief((await statusOf(set)).conditions), 'Accepted=True@1 Programmed=True@1')
    const ingress = Array.from({ length: 20 }, (_, i) => ({ ip: `198.51.100.${200 + i}` }))
    await api('PATCH', '/api/v1/namespaces/corsway-system/services/corsway/status', {
      status: { loadBalancer: { ingress } },
    })
    await until(async () => (await api('GET', GATEWAY)).status.addresses.length === 16)
    t.equal((await api('GET', GATEWAY)).status.attachedListenerSets, 1)
    for (const object of [route, set]) await api('DELETE', pathOf(object))
    await until(async () => (await api('GET', GATEWAY)).status.attachedListenerSets === 0)
  })

  await test('a CORSPolicy on the Gateway applies, and has its status', async (t) => {
    const policy = (name, target) =>
      attached(`corsway-system/${name}`, [target], { allowOrigins: [`https://${name}.test`] })
    const policies = [
      policy('first', 'Gateway corsway'),
      policy('second', 'Gateway corsway'),
      policy('third', 'HTTPRoute nope'),
    ]
    const allows = (name) =>
      onAll(async (url) => corsOf(await preflight(`${url}/unrouted`, `https://${name}.test`))['allow-origin'])
    const reasonsOf = async (object) =>
      (await statusOf(object))?.ancestors
        .map(({ ancestorRef, conditions }) => `${ancestorRef.name} ${conditions[0].reason}`)
        .join()
    for (const object of policies) await create(object)
    await allows('first')
    t.strictSame(await Promise.all(policies.map((one) => until(() => reasonsOf(one)))), [
      'corsway Accepted',
      'corsway Conflicted',
      'nope TargetNotFound',
    ])
    await api('DELETE', pathOf(policies[0]))
    await allows('second')
    await until(async () => (await reasonsOf(policies[1])) === 'corsway Accepted')
    await api('PATCH', pathOf(policies[2]), { spec: { targetRefs: null } })
    await until(async () => (await reasonsOf(policies[2])) === '')
    t.match(
      (await cluster.kubectl(['get', 'crd', '-l', 'gateway.networking.k8s.io/policy=Inherited', '-o', 'name'])).stdout,
      /corspolicies/,
    )
    for (const object of policies.slice(1)) await api('DELETE', pathOf(object))
  })

  await test('large ConfigMaps that nothing uses, and then one that comes into use', async (t) => {
    async function peakOfNewReplica() {
      const { child, exited } = await replica()
      const peak = Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${child.pid}/status`, 'utf8'))[1]) / 1024
      child.kill('SIGTERM')
      await exited
      return peak
    }
    const before = await peakOfNewReplica()
    const pem = `${cluster.ca}\n`.repeat(Math.ceil((300 * 1024) / cluster.ca.length))
    for (let i = 0; i < 500; i++) await create(caBundle(`bulk-${i}`, pem))
    const after = await peakOfNewReplica()
    t.comment(
      `peak memory ${before.toFixed(0)} MB, and ${after.toFixed(0)} MB beside 500 ConfigMaps of 300 KiB: ${(after / before).toFixed(2)}x`,
    )

    const policy = tlsPolicy('bulk', 'secure', {
      hostname: 'a.test',
      caCertificateRefs: [{ group: '', kind: 'ConfigMap', name: 'bulk-7' }],
    })
    const objects = [service('secure'), routeAt('secure', { backendRefs: to('secure') }), policy]
    for (const object of objects) await create(object)
    t.equal(brief((await until(() => statusOf(policy))).ancestors[0].conditions), 'Accepted=True@1 ResolvedRefs=True@1')
    for (const object of objects) await api('DELETE', pathOf(object))
    for (let i = 0; i < 500; i++) await api('DELETE', pathOf(caBundle(`bulk-${i}`)))
  })

  await test('two replicas hand the Lease over', async (t) => {
    for (const signal of ['SIGTERM', 'SIGKILL']) {
      const leading = await Promise.all(replicas.map(({ metric }) => metric('corsway_kubernetes_leader')))
      t.strictSame(leading.toSorted(), [0, 1])
      const [leader, follower] = leading[0] ? replicas : replicas.toReversed()
      const { holderIdentity } = (await api('GET', LEASE)).spec
      leader.child.kill(signal)
      await leader.exited
      const began = performance.now()
      const route = routeAt(signal.toLowerCase())
      await create(route)
      await until(async () => (await statusAt(`${follower.url}/${route.metadata.name}`)) === 200)
      if (signal === 'SIGKILL')
        t.notOk(await statusOf(route), 'a replica that does not hold the Lease serves, and writes nothing')
      await until(() => statusOf(route))
      t.not((await api('GET', LEASE)).spec.holderIdentity, holderIdentity)
      t.comment(`after ${signal}, status was written again in ${((performance.now() - began) / 1000).toFixed(1)} s`)
      replicas = [follower, await replica()]
    }
  })

  await test('the API server restarts, and the token is rotated, under traffic', async (t) => {
    const stops = replicas.map(({ url }) => underLoad(`${url}/steady`, {}, 1))
    writeFileSync(join(ACCOUNT, 'token'), await cluster.token())
    await api('DELETE', pathOf(anchor))
    await cluster.stopApiServer()
    for (const { line, admin } of replicas) {
      await line(/"cause":"connection"/)
      t.equal(await statusAt(`${admin}/readyz`), 200)
    }
    await cluster.startApiServer()
    const route = routeAt('after')
    await create(route)
    await onAll(async (url) => (await statusAt(`${url}/after`)) === 200)
    await until(() => statusOf(route), 60_000)
    for (const stop of stops) t.strictSame(Object.keys(await stop()), ['200'])
    t.ok((await replicas[0].metric('corsway_kubernetes_errors_total')) > 0)
  })

  await test('missing RBAC is named, and the gateway is not ready', async (t) => {
    await create({ apiVersion: 'v1', kind: 'ServiceAccount', metadata: { name: 'nobody' } })
    const { status } = await api('POST', '/api/v1/namespaces/default/serviceaccounts/nobody/token', { spec: {} })
    const gateway = start(t, [
      'serve',
      '--kubernetes',
      '--kubeconfig',
      cluster.kubeconfig('nobody', status.token),
      '--admin-port',
      '9091',
    ])
    await t.resolves(gateway.line(/forbidden to list httproutes.gateway.networking.k8s.io; add that verb/))
    t.equal(await statusAt('http://127.0.0.1:9091/readyz'), 503)
  })

  await test('the time from creating a route to its first good answer', async (t) => {
    const leaderFirst = (await replicas[0].metric('corsway_kubernetes_leader')) ? replicas : replicas.toReversed()
    leaderFirst[1].child.kill('SIGTERM')
    replicas = leaderFirst.slice(0, 1)
    const agent = new Agent({ keepAlive: true })
    const attachedRoutes = async () => (await api('GET', GATEWAY)).status.listeners[0].attachedRoutes
    const seen = new Set()
    async function among(count) {
      await until(
        async () => (await attachedRoutes()) === (await api('GET', `${collectionOf(routeAt('x'))}`)).items.length,
      )
      let next = await attachedRoutes()
      await Promise.all(
        [1, 2, 3, 4].map(async () => {
          while (next < count) await create(routeAt(`bulk-${next++}`))
        }),
      )
      const settled = async () => (await api('GET', collectionOf(routeAt('x')))).items.every(({ status }) => status)
      await until(async () => (await attachedRoutes()) === count && settled(), 300_000)
      const times = []
      for (let i = 0; i < 21; i++) {
        const route = routeAt(`timed-${count}-${i}`)
        const began = performance.now()
        const created = create(route)
        for (let status; status !== 200; seen.add(status))
          ({ status } = await send(`${replicas[0].url}/${route.metadata.name}`, { agent }))
        times.push(performance.now() - began)
        await created
        await until(async () => (await attachedRoutes()) === count + 1)
        await api('DELETE', pathOf(route))
        await until(async () => (await attachedRoutes()) === count)
      }
      return median(times)
    }
    const [few, many] = [await among(10), await among(3000)]
    agent.destroy()
    t.comment(
      `median of 21: ${few.toFixed(1)} ms among 10 routes, ${many.toFixed(1)} ms among 3,000, ${(many / few).toFixed(2)}x`,
    )
    t.strictSame([...seen].sort(), [200, 404])
  })

  await test('one process serves several Gateways, and an optional CRD may be absent', async (t) => {
    replicas[0].child.kill('SIGTERM')
    await replicas[0].exited
    await api('DELETE', GATEWAY)
    await cluster.kubectl([
      'delete',
      'crd',
      'corspolicies.gateway.corsway.dev',
      'backendtlspolicies.gateway.networking.k8s.io',
    ])
    const http = [{ name: 'http', port: 80, protocol: 'HTTP' }]
    const fixed = { addresses: [{ value: '198.51.100.77' }] }
    const gateways = [
      gatewayOf('a', http),
      gatewayOf('b', http, fixed),
      gatewayOf('c', http, fixed),
      gatewayOf('d', http, { addresses: [{ value: '192.0.2.99' }] }),
    ]
    for (const object of [...gateways, routeAt('only-a', {}, { parentRefs: [{ name: 'a' }] })]) await create(object)
    const flags = [
      '--kubernetes',
      '--kubeconfig',
      cluster.kubeconfig('corsway', await cluster.token()),
      '--lease',
      'corsway-system/corsway',
      '--address-pool',
      GATEWAY_POOL,
    ]
    const { metric } = await serve(t, flags)
    const [a, b, c, d] = await Promise.all(
      gateways.map((gateway) => until(async () => ((status) => status.listeners && status)(await statusOf(gateway)))),
    )
    t.strictSame(
      [
        await statusAt(`http://${a.addresses[0].value}/only-a`),
        await statusAt(`http://${b.addresses[0].value}/only-a`),
      ],
      [200, 404],
    )
    t.match(c.listeners[0].conditions[0], {
      reason: 'PortUnavailable',
      message: /taken by port 80 of Gateway default\/b/,
    })
    t.match(d.conditions[1], { reason: 'AddressNotUsable', message: /is not an address of this machine/ })
    t.equal(await metric('corsway_kubernetes_errors_total'), 0)
  })
}
