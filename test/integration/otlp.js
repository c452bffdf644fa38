// Exports spans to the OpenTelemetry Collector's own OTLP receiver, over each protocol. It needs Go, to build that.
import { execFileSync, spawn } from 'node:child_process'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import t from 'tap'
import { CACHE } from '../support/cache.js'
import { serve } from '../support/cli.js'
import { backend, freePort, send, until } from '../support/http.js'
import { APP } from '../support/manifests.js'
import { spansIn } from '../support/spans.js'

t.setTimeout(1_200_000)
const binary = join(CACHE, 'otlp-receiver')
execFileSync('go', ['build', '-o', binary, '.'], { cwd: join(import.meta.dirname, 'otlp-receiver'), stdio: 'inherit' })

const [http, grpc] = [`127.0.0.1:${await freePort()}`, `127.0.0.1:${await freePort()}`]
const receiver = spawn(binary, [http, grpc], { stdio: ['ignore', 'pipe', 'inherit'] })
t.teardown(() => receiver.kill('SIGKILL'))
const lines = []
createInterface({ input: receiver.stdout }).on('line', (line) => lines.push(line))
await until(() => lines.shift() === 'ready')

const SETUPS = {
  'the default protocol': { OTEL_EXPORTER_OTLP_ENDPOINT: `http://${http}` },
  'gzip, and the endpoint for traces': {
    OTEL_EXPORTER_OTLP_TRACES_ENDPOINT: `http://${http}/v1/traces`,
    OTEL_EXPORTER_OTLP_COMPRESSION: 'gzip',
  },
  'http/json': { OTEL_EXPORTER_OTLP_ENDPOINT: `http://${http}`, OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' },
  grpc: { OTEL_EXPORTER_OTLP_ENDPOINT: `http://${grpc}`, OTEL_EXPORTER_OTLP_PROTOCOL: 'grpc' },
}

for (const [name, env] of Object.entries(SETUPS)) {
  t.test(`the receiver accepts a span sent with ${name}`, async (t) => {
    const api = await backend(t)
    const { url, child, exited } = await serve(t, ['--upstream', api.url, '--allow-origin', APP], { env })
    await send(`${url}/items?token=secret`, { headers: { origin: APP } })
    child.kill('SIGTERM')
    t.equal(await exited, 0)
    const batch = await until(() => lines.shift())
    const [span] = spansIn(batch)
    t.hasStrict(span, { name: 'GET /', kind: 2, service: 'corsway' })
    t.hasStrict(span.attributes, { 'http.response.status_code': 200, 'corsway.cors.reason': 'allowed' })
    t.equal(api.seen[0].headers.traceparent, `00-${span.traceId}-${span.spanId}-01`)
    t.notMatch(batch, 'secret')
  })
}
