// One tenant does each harmful thing in turn, while a bystander keeps calling another tenant's route on the same Gateway.
import { once } from 'node:events'
import { createServer as createHttp2Server } from 'node:http2'
import { setTimeout as sleep } from 'node:timers/promises'
import protobuf from 'protobufjs'
import { startBystander } from '../support/bystander.js'
import { authority } from '../support/certificates.js'
import { serve } from '../support/cli.js'
import { backend, listen, open, send, until } from '../support/http.js'
import * as make from '../support/manifests.js'
import { pathOf } from './cluster.js'
import { NODE_ADDRESS } from './isolate.js'

const { caBundle, corsPolicy, externalAuth, gatewayOf, httpRoute, listenerSet, secret, service, slices, to } = make

const HOST = '198.51.100.120'
const GATEWAY = 'default/shared'
const everyone = { allowedRoutes: { namespaces: { from: 'All' } } }
const https = (name, hostname, port, ...secrets) => ({ ...make.secured(name, hostname, ...secrets), port, ...everyone })
const parent = (sectionName) => [{ name: 'shared', namespace: 'default', sectionName }]
const routeOf = (name, rules, parentRefs = parent('http')) =>
  httpRoute(`tenant/${name}`, {
    parentRefs,
    hostnames: [`${name}.test`],
    rules: rules.map((rule) => ({ backendRefs: to(), ...rule })),
  })
const matching = (values) => {
  const matches = values.map((value) => ({ path: { type: 'RegularExpression', value } }))
  return [matches.slice(0, 64), matches.slice(64)].filter(({ length }) => length > 0).map((matches) => ({ matches }))
}

const EMPTY_GROUPS = [0, 1, 2].map((i) => `/${i}(${'()'.repeat(500)}){1000}`)
const FOLDED_RANGES = Array.from({ length: 128 }, (_, i) => `(?i)${i}[${'B-\u{1E942}'.repeat(250)}]`)

/** A gRPC frame with a CheckResponse whose OK sets 20,000 headers. */
function hugeAnswer() {
  const writer = protobuf.Writer.create()
  const field = (id) => writer.uint32((id << 3) | 2)
  field(1).fork().ldelim()
  field(3).fork()
  for (let i = 0; i < 20_000; i++) {
    field(2).fork()
    field(1).fork()
    field(1).string(`k${i}`)
    field(2).string('v').ldelim().ldelim()
  }
  const message = writer.ldelim().finish()
  const frame = Buffer.concat([Buffer.alloc(5), message])
  frame.writeUInt32BE(message.length, 1)
  return frame
}

export async function checkTenants(t, cluster) {
  const { api, create } = cluster
  const [root, clients] = [await authority(), await authority()]
  const [ours, sibling] = [await authority(clients), await authority(clients)]
  const app = await backend(t, (_, response) => response.end(), { host: NODE_ADDRESS })
  const frontend = {
    default: {},
    perPort: [
      { port: 444, tls: { validation: { caCertificateRefs: [{ group: '', kind: 'ConfigMap', name: 'ca' }] } } },
    ],
  }
  const listeners = [
    { name: 'http', port: 80, protocol: 'HTTP', ...everyone },
    { name: 'private', port: 80, protocol: 'HTTP', hostname: '*.private.test' },
    https('apps', '*.apps.test', 443, 'apps'),
    https('mutual', 'mutual.test', 444, 'apps'),
  ]
  const shared = gatewayOf(GATEWAY, listeners, { allowedListeners: { namespaces: { from: 'All' } }, tls: { frontend } })
  await create({ apiVersion: 'v1', kind: 'Namespace', metadata: { name: 'tenant' } })
  for (const object of [
    secret('apps', await root.issue('*.apps.test', 'mutual.test')),
    caBundle('ca', sibling.ca),
    shared,
    httpRoute('bystander', { parentRefs: parent(undefined), rules: [{ backendRefs: to() }] }),
    ...['api', 'tenant/api'].flatMap((id) => [service(id), ...slices(id, [app])]),
  ])
    await create(object)

  const kubeconfig = cluster.kubeconfig('corsway', await cluster.token())
  const flags = [`--gateway=${GATEWAY}`, '--lease=corsway-system/corsway', `--host=${HOST}`, '--no-access-log']
  const gateway = await serve(t, ['--kubernetes', `--kubeconfig=${kubeconfig}`, ...flags])
  const plain = (name, options) => [`http://${HOST}`, { ...options, headers: { host: name } }]
  const secure = (name, port = 443, options) => [
    `https://${HOST}:${port}`,
    { ca: root.ca, headers: { host: name }, ...options },
  ]
  const statusOf = (target) =>
    send(...target).then(
      ({ status }) => status,
      () => 'refused',
    )
  const conditionsOf = async (object, pick) =>
    (await until(async () => pick((await api('GET', pathOf(object))).status ?? {}), 120_000)).conditions
  const ofRoute = (route) => conditionsOf(route, ({ parents }) => parents?.[0])
  const ofSet = (set) => conditionsOf(set, ({ listeners }) => listeners?.[0])
  const says = (conditions, pattern) => conditions.some(({ reason, message }) => pattern.test(`${reason} ${message}`))

  const targets = [plain('bystander.test'), secure('shop.apps.test')]
  await until(async () => (await statusOf(targets[1])) === 200)
  const bystander = await startBystander(...targets)
  t.teardown(bystander.stop)

  /** `act` is given a function that creates objects, which are deleted again afterwards. */
  const stage = (name, act) =>
    t.test(name, { timeout: 900_000 }, async (t) => {
      const created = []
      await bystander.report()
      await act(t, async (...objects) => {
        for (const object of objects) created.push(await create(object))
      })
      // A short stage would otherwise be over before the bystander has asked more than once.
      await sleep(500)
      const { requests, failed, worst } = await bystander.report()
      t.strictSame(
        failed,
        [],
        `none of the bystander's ${requests} requests fails; the worst wait is ${worst.toFixed(0)} ms`,
      )
      for (const object of created) await api('DELETE', pathOf(object))
    })

  await stage('nothing, for comparison', () => sleep(3000))

  await stage("a key that is not its certificate's", async (t, add) => {
    const [rsa, ec] = [await root.issueRsa('keys.test'), await root.issue('keys.test')]
    const set = listenerSet('tenant/keys', GATEWAY, [https('l', 'keys.test', 443, 'good', 'bad')])
    await add(
      secret('tenant/good', rsa),
      secret('tenant/bad', { cert: ec.cert, key: (await root.issueRsa('a.test')).key }),
      set,
    )
    await until(async () => says(await ofSet(set), /InvalidCertificateRef.*tenant\/bad/))
    t.equal(await statusOf(secure('keys.test')), 'refused')
  })

  for (const [name, values] of Object.entries({ 'empty groups': EMPTY_GROUPS, 'folded ranges': FOLDED_RANGES })) {
    await stage(`expressions with ${name}`, async (t, add) => {
      const route = routeOf('costly', matching(values))
      await add(route)
      t.ok(says(await ofRoute(route), /would cost over/))
    })
  }

  await stage('the same in a route that is not allowed, and in an unused CORSPolicy', async (t, add) => {
    const route = routeOf('in.private', matching([...EMPTY_GROUPS, ...FOLDED_RANGES.slice(3)]), parent('private'))
    await add(
      corsPolicy('tenant/unused', { allowOriginExpressions: [...EMPTY_GROUPS, ...FOLDED_RANGES.slice(0, 13)] }),
      route,
    )
    t.ok(says(await ofRoute(route), /NotAllowedByListeners/))
  })

  await stage('long requests for an expression that is slow to match', async (t, add) => {
    const route = routeOf('slow', matching(['.*1[01]{900}[01]{900}[01]{900}']))
    await add(route)
    const path = `/${Array.from({ length: 60_000 }, (_, i) => ((i * i) % 1009) & 1).join('')}`
    await until(async () => (await statusOf(plain('slow.test', { path }))) === 503)
    const statuses = new Set()
    for (let i = 0; i < 200; i++) statuses.add(await statusOf(plain('slow.test', { path })))
    t.strictSame([...statuses], [503])
  })

  await stage("a gRPC auth server's OK with 20,000 headers", async (t, add) => {
    const answer = hugeAnswer()
    const server = createHttp2Server((request, response) => {
      request.resume()
      response.writeHead(200, { 'content-type': 'application/grpc' }).addTrailers({ 'grpc-status': '0' })
      response.end(answer)
    })
    const auth = await listen(t, server, { host: NODE_ADDRESS })
    await add(
      service('tenant/auth'),
      ...slices('tenant/auth', [auth]),
      routeOf('grpc', [{ filters: [externalAuth({ grpc: {} })] }]),
    )
    await until(async () => (await statusOf(plain('grpc.test'))) === 503)
    for (let i = 0; i < 50; i++) await statusOf(plain('grpc.test'))
    t.ok((await gateway.metric('corsway_backend_failures_total{backend="tenant/auth:80",cause="malformed"')) >= 50)
  })

  await stage('an upload of 400 MB under the largest forwardBody.maxSize', async (t, add) => {
    await add(routeOf('body', [{ filters: [externalAuth({ name: 'api', forwardBody: { maxSize: 2 ** 31 - 1 } })] }]))
    await gateway.line(/max-auth-body-size/)
    const before = await gateway.metric('process_resident_memory_bytes')
    const request = open(...plain('body.test', { method: 'POST' })).on('error', () => {})
    request.setHeader('connection', 'keep-alive')
    const answered = once(request, 'response')
    const megabyte = Buffer.alloc(1e6)
    for (let i = 0; i < 400; i++) await new Promise((resolve) => request.write(megabyte, resolve))
    t.equal((await answered)[0].statusCode, 413)
    const added = (await gateway.metric('process_resident_memory_bytes')) - before
    t.ok(added < 100e6, `the process grew by ${(added / 1e6).toFixed(0)} MB`)
    request.destroy()
  })

  await stage('a client CA bundle with only an intermediate', async (t) => {
    await api('PATCH', pathOf(caBundle('ca')), caBundle('ca', ours.ca))
    const as = async (issuer) => statusOf(secure('mutual.test', 444, await issuer.issue('client')))
    await until(async () => (await as(ours)) === 200)
    t.equal(await as(sibling), 'refused')
  })

  await stage("a ListenerSet that names the bystander's host, and is not accepted", async (t, add) => {
    const set = listenerSet('tenant/claim', GATEWAY, [https('l', 'shop.apps.test', 443, 'missing')])
    await add(set)
    t.ok(says(await ofSet(set), /InvalidCertificateRef/))
  })

  await stage('128 ListenerSets of 64 listeners, and then 20 changes of a Service', async (t, add) => {
    const listenersOf = (set) =>
      Array.from({ length: 64 }, (_, i) => ({
        name: `l${i}`,
        port: 80,
        protocol: 'HTTP',
        hostname: `h${i}.s${set}.test`,
      }))
    // This takes minutes, since the API server checks each pair of a set's listeners at every write.
    for (let set = 0; set < 128; set++) await add(listenerSet(`tenant/s${set}`, GATEWAY, listenersOf(set)))
    await until(async () => (await api('GET', pathOf(shared))).status.attachedListenerSets === 128, 600_000)
    await ofSet(listenerSet('tenant/s127', GATEWAY))
    const cpu = () => gateway.metric('process_cpu_seconds_total')
    const before = await cpu()
    for (let i = 0; i < 20; i++) {
      await api('PATCH', pathOf(service('tenant/api')), {
        spec: {
          ports: [
            { name: 'a', port: 80 },
            { name: 'b', port: 81 + i },
          ],
        },
      })
      await sleep(200)
    }
    t.comment(
      `${(((await cpu()) - before) * 50).toFixed(0)} ms of CPU for each change, the bystander's requests included`,
    )
  })

  t.equal(await gateway.metric('corsway_internal_errors_total'), 0)
}
