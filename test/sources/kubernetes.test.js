// The logic of the Kubernetes source, against a scripted API server. `npm run test:cluster` uses a real one.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { SUPPORTED_FEATURES } from '../../dist/src/sources/kubernetes/features.js'
import { ownershipOf, statusPatch } from '../../dist/src/sources/kubernetes/status.js'
import { corsway, ROOT, serve, start } from '../support/cli.js'
import { send, until } from '../support/http.js'
import { folder, service, slices, tlsPolicy, to } from '../support/manifests.js'
import { answers, route, scriptedCluster } from '../support/scripted-cluster.js'

// These tests mostly wait, so they run concurrently.
t.jobs = 4

t.test('a watch survives whatever happens to it, and the last good table serves meanwhile', async (t) => {
  const cluster = await scriptedCluster(t)
  const { url, metric, line } = await serve(t, cluster.flags)
  const failOnce = (status) => {
    cluster.refuse = (call) =>
      call.startsWith('WATCH') && call.endsWith('httproutes') && ((cluster.refuse = () => undefined), status)
  }
  const faults = {
    closed: [(watch) => watch.end()],
    reset: [(watch) => watch.destroy(), 'connection'],
    garbled: [(watch) => watch.end('{"type":\n'), 'malformed'],
    throttled: [(watch) => (failOnce(429), watch.end()), 'throttled'],
    broken: [(watch) => (failOnce(500), watch.end()), 'status'],
    rotated: [(watch) => (cluster.useToken('two'), watch.end()), 'unauthorized'],
  }
  for (const [name, [fault, cause]] of Object.entries(faults)) {
    fault(await cluster.routeWatch())
    t.equal((await send(`${url}/a`)).status, 200, name)
    await cluster.routeWatch()
    cluster.put(route(name))
    await answers(`${url}/${name}`, 200)
    if (cause)
      t.ok(
        (await line(new RegExp(`"cause":"${cause}"`))) && (await metric('corsway_kubernetes_errors_total')) > 0,
        `${cause} is logged and counted`,
      )
    if (name !== 'throttled') continue
    const [refused, next] = cluster.calls.filter(({ call }) => /^WATCH.*httproutes$/.test(call)).slice(-2)
    t.ok(next.at - refused.at >= 990, 'Retry-After is honoured')
  }

  const watch = await cluster.routeWatch()
  cluster.objects.delete('httproutes/b')
  watch.end(`${JSON.stringify({ type: 'ERROR', object: { code: 410, message: 'too old' } })}\n`)
  await t.resolves(answers(`${url}/b`, 404), 'after 410, a new list finds what was deleted meanwhile')
})

t.test('an object that does not parse keeps its last good version, and says so in its status', async (t) => {
  const cluster = await scriptedCluster(t)
  const { url, metric } = await serve(t, cluster.flags)
  cluster.put(route('a', { future: true }))
  const accepted = () => cluster.objects.get('httproutes/a').status?.parents[0].conditions[0]
  await until(() => accepted()?.status === 'False')
  t.match(accepted().message, /spec.future: unknown field.*last good version/)
  t.strictSame(
    [
      (await send(`${url}/a`)).status,
      await metric('corsway_kubernetes_errors_total{kind="HTTPRoute",cause="invalid-object"'),
    ],
    [200, 1],
  )
  cluster.put(route('a'), 'DELETED')
  await answers(`${url}/a`, 404)
})

t.test('a BackendTLSPolicy that does not parse fails closed, until its CRD is gone', async (t) => {
  const cluster = await scriptedCluster(t)
  const validation = { hostname: 'a.test', wellKnownCACertificates: 'System' }
  cluster.put(tlsPolicy('p', 'other', validation))
  const { url } = await serve(t, cluster.flags)
  const retargeted = tlsPolicy('p', 'api', validation)
  retargeted.spec.targetRefs[0].future = true
  cluster.put(retargeted)
  await answers(`${url}/a`, 500)
  const { ancestors } = await until(() => cluster.objects.get('backendtlspolicies/p').status)
  t.match(ancestors[0].conditions, [{ status: 'False', reason: 'Invalid', message: /future: unknown field/ }])
  cluster.refuse = (call) => call.includes('backendtlspolicies') && 404
  cluster.endWatches()
  await t.resolves(answers(`${url}/a`, 200))
})

t.test('objects whose status is always refused hold up no other', async (t) => {
  const cluster = await scriptedCluster(t)
  for (let i = 0; i < 25; i++) cluster.put(route(`denied-${i}`))
  cluster.put(route('last'))
  cluster.refuse = (call) => call.includes('/denied-') && 403
  await serve(t, cluster.flags)
  await t.resolves(until(() => cluster.writes.includes('last')))
  cluster.refuse = () => undefined
  await t.resolves(
    until(() => cluster.writes.includes('denied-0')),
    'and are tried again',
  )
})

t.test('it is not ready until all is listed, but an optional CRD may be absent or older', async (t) => {
  const cluster = await scriptedCluster(t)
  const absent = (call) => /corspolicies|v1\/referencegrants/.test(call) && 404
  cluster.refuse = (call) => absent(call) || (call.endsWith('secrets') && 403)
  const { line, lines } = start(t, ['serve', ...cluster.flags, '--admin-port', '0'])
  const { url } = JSON.parse(await line(/admin listening/))
  await t.resolves(line(/forbidden to list secrets; add that verb/))
  t.equal((await send(`${url}/readyz`)).status, 503)
  cluster.refuse = absent
  await answers(`${url}/readyz`, 200)
  t.ok(cluster.calls.some(({ call }) => /^WATCH .*v1beta1\/referencegrants/.test(call)))
  t.notMatch(lines.join(), /CORSPolicy|ReferenceGrant/)
})

t.test('only the holder of the Lease writes, only on change, and again after a conflict', async (t) => {
  const cluster = await scriptedCluster(t)
  cluster.lease = { metadata: { resourceVersion: '1' }, spec: { holderIdentity: 'other', leaseDurationSeconds: 3 } }
  const { url, child, exited, metric } = await serve(t, cluster.flags)
  await until(() => cluster.calls.filter(({ call }) => call.includes('leases')).length === 2)
  t.strictSame([cluster.writes, cluster.lease.spec.holderIdentity], [[], 'other'])
  cluster.refuse = (call) => call.endsWith('/b/status') && ((cluster.refuse = () => undefined), 409)
  await until(() => cluster.writes.length >= 4)

  const reloads = () => metric('corsway_config_reloads_total')
  await until(async () => (await reloads()) === 1)
  for (const object of [service('unused'), ...slices('unused', [{ port: 1 }])]) cluster.put(object)
  const renewals = cluster.calls.length
  await until(() => cluster.calls.slice(renewals).some(({ call }) => call.startsWith('PUT')))
  t.strictSame(
    [cluster.writes.toSorted(), await reloads()],
    [['a', 'b', 'corsway', 'g'], 1],
    'a Service that no route names changes nothing',
  )
  cluster.put(route('c', { rules: [{ backendRefs: to('unused') }] }))
  await answers(`${url}/c`, 502)
  child.kill('SIGTERM')
  await exited
  t.equal(cluster.lease.spec.holderIdentity, '', 'the Lease is released')
})

t.test("a status keeps others' entries, and the time of a condition that still holds", async (t) => {
  const ours = 'corsway.dev/gateway-controller'
  const ref = (name) => ({ group: 'gateway.networking.k8s.io', kind: 'Gateway', name })
  const condition = (type, status, lastTransitionTime, observedGeneration) => ({
    type,
    status,
    reason: 'R',
    message: '',
    observedGeneration,
    lastTransitionTime,
  })
  const parent = (name, controllerName, ...conditions) => ({ parentRef: ref(name), controllerName, conditions })
  const parents = [
    parent(
      'g',
      ours,
      condition('Accepted', 'True', 'then', 1),
      condition('ResolvedRefs', 'True', 'then', 1),
      condition('PartiallyInvalid', 'True', 'then', 1),
      condition('a.test/X', 'True', 'then', 1),
    ),
    parent('theirs', 'a.test/other'),
    parent('sibling', ours),
  ]
  const entry = { namespace: 'ns', generation: 2, status: { parents } }
  const wanted = {
    kind: 'HTTPRoute',
    parents: [{ ref: ref('g'), conditions: [condition('Accepted', 'True'), condition('ResolvedRefs', 'False')] }],
  }
  const updated = parent(
    'g',
    ours,
    condition('Accepted', 'True', 'then', 2),
    condition('ResolvedRefs', 'False', 'now', 2),
    parents[0].conditions[3],
  )
  const catalog = { get: () => ({ spec: { parentRef: { namespace: 'a' } } }) }
  const owned = (options, namespaces) =>
    ownershipOf({ options, parents: new Set(['Gateway ns/g']), catalog }, namespaces, {
      get: (_, { name }) => name !== 'gone',
    })
  const all = owned({})
  const set = { kind: 'ListenerSet', namespace: 'shop', name: 's' }
  t.strictSame(
    [owned({}, ['a', 'shop'])(set), owned({}, ['b', 'shop'])(set)],
    [true, false],
    "a ListenerSet is its Gateway's",
  )
  t.equal(
    statusPatch(entry, { ...wanted, parents: [] }, owned({}, ['elsewhere']), 'now'),
    undefined,
    'nor one in a namespace that is not watched',
  )
  t.strictSame(statusPatch(entry, wanted, all, 'now'), { parents: [updated, parents[1]] })
  const patch = statusPatch(entry, wanted, owned({ gateway: 'ns/g' }), 'now')
  t.strictSame(patch, { parents: [updated, parents[1], parents[2]] }, "with --gateway, another Corsway's entry too")
  t.equal(statusPatch({ ...entry, status: patch }, wanted, owned({ gateway: 'ns/g' }), 'later'), undefined)
  t.equal(
    statusPatch({ generation: 1 }, { kind: 'HTTPRoute', parents: [] }, all, 'now'),
    undefined,
    'a route that is not ours is not touched',
  )
})

t.test('no cluster is guessed', async (t) => {
  t.match(await corsway(['serve', '--kubernetes']), { code: 2, stderr: /not a pod; name a cluster with --kubeconfig/ })
  const file = join(folder(t, { config: 'token: secret\n\t' + '[' }), 'config')
  t.match(await corsway(['serve', '--kubernetes', '--kubeconfig', file]), {
    code: 2,
    stderr: /^(?!.*secret).*not a usable kubeconfig.*\n$/,
  })
})

t.test('serving files never imports the Kubernetes client', async (t) => {
  // The command is a bundle, so the client is known by its text.
  const hook = `export async function load(url, context, next) { const loaded = await next(url, context); if (String(loaded.source).includes('loadFromClusterAndUser')) throw new Error('imported the client'); return loaded }`
  const asUrl = (source) => `data:text/javascript,${encodeURIComponent(source)}`
  const node = ['--import', asUrl(`import { register } from 'node:module'; register(${JSON.stringify(asUrl(hook))})`)]
  await t.resolves(serve(t, ['--config', join(ROOT, 'config/routes.yaml')], { node }))
  await t.rejects(serve(t, ['--kubernetes'], { node }), /imported the client/)
})

t.test('the features that are claimed are those that the official suite passed, and that the docs list', async (t) => {
  const report = readFileSync(join(ROOT, 'test/upstream/report.yaml'), 'utf8')
  const passed = /^ +supportedFeatures:\n((?: +- .*\n)+)/m.exec(report)[1].match(/\w+/g)
  const newerThanTheSuite = ['', 'ForwardBody', 'GRPC', 'HTTP'].map((part) => `HTTPRouteExternalAuth${part}`)
  t.strictSame(SUPPORTED_FEATURES, [...passed, ...newerThanTheSuite, 'Gateway', 'HTTPRoute', 'ReferenceGrant'].sort())
  t.notMatch(report, /Failed: [^0]|Skipped: [^0]/)
  const listed = /\| Supported.*?\n\n/s
    .exec(readFileSync(join(ROOT, 'docs/routing.md'), 'utf8'))[0]
    .match(/(?<=`)\w+(?=`)/g)
  t.strictSame(listed.sort(), SUPPORTED_FEATURES)
})

t.test("another controller's conditions on a Gateway and its listeners are kept", async (t) => {
  const theirs = { type: 'a.test/Ready', status: 'True', reason: 'R', message: '', lastTransitionTime: 'then' }
  const stale = { ...theirs, type: 'OverlappingTLSConfig' }
  const status = { conditions: [theirs], listeners: [{ name: 'l', conditions: [stale, theirs] }] }
  const wanted = {
    kind: 'Gateway',
    conditions: [],
    addresses: [],
    attachedListenerSets: 0,
    listeners: [{ name: 'l', conditions: [] }],
  }
  t.strictSame(
    statusPatch({ status }, wanted, () => true, 'now'),
    { conditions: [theirs], addresses: [], listeners: [{ name: 'l', conditions: [theirs] }] },
  )
})
