// What the Kubernetes source and the server make of a compile.
import pino from 'pino'
import { RE2JS } from 're2js'
import t from 'tap'
import { ControlMetrics } from '../../dist/src/admin/control-metrics.js'
import { Server } from '../../dist/src/server/server.js'
import { statusPatch } from '../../dist/src/sources/kubernetes/status.js'
import { Store } from '../../dist/src/sources/kubernetes/store.js'
import { corsPolicy, gatewayOf, httpRoute, to } from '../support/manifests.js'
import { CLUSTER, conditionOf, http, inCluster, inspect, watch } from './cluster.js'

t.test("the store compiles no CORSPolicy's expression", async (t) => {
  const calls = t.capture(RE2JS, 'compile', RE2JS.compile)
  const policy = corsPolicy('default/p', { allowOriginExpressions: ['a+'] })
  policy.metadata.resourceVersion = '1'
  t.ok(new Store().read('CORSPolicy', policy.apiVersion, policy).resource)
  t.equal(calls().length, 0)
})

t.test("a Gateway's HostnamesClosed condition is removed once no hostname is closed", async (t) => {
  const type = 'corsway.dev/HostnamesClosed'
  const entry = { status: { conditions: [{ type, status: 'True', lastTransitionTime: 'then' }] } }
  const wanted = inspect(inCluster(gatewayOf('g', [http('http')]))).statusOf('g')
  t.equal(
    conditionOf(
      statusPatch(entry, wanted, () => true, 'now'),
      type,
    ),
    undefined,
  )
})

t.test('the server starts despite an exception in one route, and logs and counts it', async (t) => {
  const route = httpRoute('r', { parentRefs: [{ name: 'g' }], rules: [{ backendRefs: to() }] })
  const resources = inCluster(gatewayOf('g', [http('http')]), route)
  watch(resources.at(-1).spec.rules[0], 'matches', () => {
    throw new Error('a bug')
  })
  const source = { start: (accept) => accept({ resources, diagnostics: [], locate: () => ({ file: 'r' }) }), stop() {} }
  const options = {
    compile: { ...CLUSTER, portMap: { 80: 0 } },
    traffic: { trustedProxies: [], drainTimeout: 1000, shutdownTimeout: 1000 },
    workers: 1,
  }
  const lines = []
  const metrics = new ControlMetrics()
  const server = new Server(source, options, pino({}, { write: (line) => lines.push(line) }), metrics)
  await server.start()
  t.teardown(() => server.stop(0))
  t.match(lines.join(), /failed to compile this.*a bug/)
  t.match((await metrics.render([])).text, /^corsway_config_internal_errors 1$/m)
})
