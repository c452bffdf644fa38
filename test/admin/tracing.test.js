// Tracing through the real command. test/integration/otlp.js sends the same spans to OpenTelemetry's own receiver.
import { createServer } from 'node:http'
import { join } from 'node:path'
import t from 'tap'
import { corsway, serve } from '../support/cli.js'
import { backend, freePort, listen, preflight, send, until } from '../support/http.js'
import { APP, cors, externalAuth, folder, prefix, rules, toYaml } from '../support/manifests.js'
import { spansIn } from '../support/spans.js'

t.jobs = 3

const TRACE = '4bf92f3577b34da6a3ce929d0e0e4736'
const PARENT = '00f067aa0ba902b7'
const traceparent = `00-${TRACE}-${PARENT}-01`

async function traced(t, env, { filters = [], args = [], node } = {}) {
  const [api, auth, collector] = [await backend(t), await backend(t), await backend(t, (_, reply) => reply.end('{}'))]
  const routes = toYaml(rules({ name: 'items', matches: prefix('/items'), filters: [cors(), ...filters] }))
  const config = join(folder(t, { 'routes.yaml': routes }), 'routes.yaml')
  const flags = ['--config', config, '--backend', `api=${api.url}`, '--backend', `auth=${auth.url}`, ...args]
  const otel = { OTEL_EXPORTER_OTLP_ENDPOINT: collector.url, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' }
  const gateway = await serve(t, flags, { env: { ...otel, OTEL_BSP_SCHEDULE_DELAY: '20', ...env }, node })
  const spans = () => collector.seen.flatMap(({ body }) => spansIn(body))
  return { ...gateway, api, auth, collector, spans }
}

t.test("a request's span continues its trace, and reaches the backend, the auth server and the log", async (t) => {
  const { url, api, auth, collector, spans, logged } = await traced(t, {}, { filters: [externalAuth()] })
  const headers = { origin: APP, traceparent, tracestate: 'a=1', cookie: 'id=secret', authorization: 'Bearer secret' }
  await send(`${url}/items/7?token=secret`, { headers })
  const span = await until(() => spans()[0])
  t.hasStrict(span, { name: 'GET /items', traceId: TRACE, parentSpanId: PARENT, service: 'corsway' })
  t.hasStrict(span.attributes, {
    'http.request.method': 'GET',
    'http.route': '/items',
    'http.response.status_code': 200,
    'url.path': '/items/7',
    'url.scheme': 'http',
    'client.address': '127.0.0.1',
    'corsway.route': 'default/route',
    'corsway.rule': 'items',
    'corsway.cors.reason': 'allowed',
  })
  t.notMatch(collector.seen[0].body, 'secret', 'no query and no credential')
  const context = { traceparent: `00-${TRACE}-${span.spanId}-01`, tracestate: 'a=1' }
  t.hasStrict(api.seen[0].headers, context, 'the backend')
  t.hasStrict(auth.seen[0].headers, context, 'the auth server')
  t.equal((await logged(/"msg":"request"/)).traceId, TRACE)
})

t.test("the gateway's own answers have spans, and a client names none of them", async (t) => {
  const { url, api, spans } = await traced(t)
  await preflight(`${url}/items`, 'https://evil.test')
  await send(`${url}/elsewhere`, { method: 'PURGE' })
  await send(`${url}/items`, { headers: { traceparent: 'malformed', tracestate: 'a=1' } })
  await api.close()
  await send(`${url}/items`)
  const [refused, unrouted, fresh, failed] = await until(() => spans().length === 4 && spans())
  t.hasStrict(refused, { name: 'OPTIONS /items', attributes: { 'corsway.cors.reason': 'origin-not-allowed' } })
  t.hasStrict(unrouted, { name: 'HTTP', attributes: { 'http.request.method': '_OTHER' }, error: false })
  t.equal(api.seen[0].headers.traceparent, `00-${fresh.traceId}-${fresh.spanId}-01`, 'a bad context starts a new trace')
  t.equal(api.seen[0].headers.tracestate, undefined)
  t.hasStrict(failed, { error: true, attributes: { 'error.type': '502' } })
})

t.test("workers use the SDK's variables, and export what is queued when they stop", async (t) => {
  const env = { OTEL_SERVICE_NAME: 'edge', OTEL_TRACES_SAMPLER: 'always_on', OTEL_BSP_SCHEDULE_DELAY: '600000' }
  const { url, spans, child, exited } = await traced(t, env, { args: ['--workers', '2'] })
  await send(`${url}/items`, { headers: { traceparent: traceparent.replace(/01$/, '00') } })
  child.kill('SIGTERM')
  t.equal(await exited, 0)
  t.match(spans(), [{ service: 'edge', traceId: TRACE }])
})

const OFF = { 'no endpoint': { OTEL_EXPORTER_OTLP_ENDPOINT: '' }, OTEL_SDK_DISABLED: { OTEL_SDK_DISABLED: 'true' } }

for (const [name, env] of Object.entries(OFF)) {
  t.test(`with ${name}, the SDK is not loaded and no header changes`, async (t) => {
    // Loading the SDK makes these keys, whatever it then does.
    const probe = `const known = Symbol.for; Symbol.for = (key) => (/OpenTelemetry SDK/.test(key) && console.error('SDK'), known(key))`
    const node = ['--import', `data:text/javascript,${probe}`]
    const [off, on] = await Promise.all([traced(t, env, { node }), traced(t, {}, { node })])
    await send(`${off.url}/items`, { headers: { traceparent } })
    await send(`${off.url}/items`)
    t.strictSame(
      off.api.seen.map(({ headers }) => headers.traceparent),
      [traceparent, undefined],
    )
    t.notOk('traceId' in (await off.logged(/"msg":"request"/)))
    t.notMatch(off.stderr(), 'SDK')
    t.match(on.stderr(), 'SDK', 'the probe sees the SDK when tracing is on')
  })
}

const COLLECTORS = {
  'is down': async () => `http://127.0.0.1:${await freePort()}`,
  'never answers': async (t) => (await listen(t, createServer())).url,
}

for (const [fault, start] of Object.entries(COLLECTORS)) {
  t.test(`a collector that ${fault} costs no request, is logged, and does not hold up a shutdown`, async (t) => {
    const env = { OTEL_EXPORTER_OTLP_ENDPOINT: await start(t), OTEL_EXPORTER_OTLP_TIMEOUT: '300' }
    const { url, line, child, exited } = await traced(t, env)
    const responses = await Promise.all(Array.from({ length: 50 }, () => send(`${url}/items`)))
    t.ok(responses.every(({ status }) => status === 200))
    await line(/spans could not be exported/)
    child.kill('SIGTERM')
    t.equal(await exited, 0)
  })
}

t.test('a variable that cannot work is an error that names it', async (t) => {
  const fails = (env) =>
    corsway(['serve', '--upstream', 'http://127.0.0.1:9', '--allow-origin', APP, '--port', '0'], { env })
  t.match(await fails({ OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: 'collector:4318' }), {
    code: 1,
    stderr: /OTEL_EXPORTER_OTLP_TRACES_ENDPOINT is not an http/,
  })
  t.match(await fails({ OTEL_EXPORTER_OTLP_ENDPOINT: 'http://127.0.0.1:9', OTEL_EXPORTER_OTLP_PROTOCOL: 'udp' }), {
    code: 1,
    stderr: /OTEL_EXPORTER_OTLP_PROTOCOL is "udp"; use http\/protobuf/,
  })
})
