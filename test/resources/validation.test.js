import t from 'tap'
import { formatPath } from '../../dist/src/resources/diagnostic.js'
import { parseResource } from '../../dist/src/resources/parse.js'
import { invalidObjects, objectsOfV16, validObjects } from '../support/corpus.js'
import { cors, httpRoute, parseAll, rules } from '../support/manifests.js'

const problemsOf = (object) =>
  (parseResource(object).problems ?? []).map(({ path, message }) => `${formatPath(path)}: ${message}`)

t.test('what an API server accepts is accepted', async (t) => {
  for (const [name, object] of validObjects)
    t.strictSame([parseResource(object).outcome, problemsOf(object)], ['valid', []], name)
})

t.test('what an API server rejects is rejected, with the field and the fix', async (t) => {
  for (const [expected, object] of invalidObjects) {
    const problems = problemsOf(object)
    t.ok(problems.length === 1 && problems[0].includes(expected) && problems[0].includes('; '), expected, { problems })
  }
})

t.test("the CRD's defaults are filled in", async (t) => {
  const [bare, full] = parseAll([httpRoute('a', {}), rules({ filters: [cors({})] })])
  t.strictSame(bare.spec.rules, [{ matches: [{ path: { type: 'PathPrefix', value: '/' } }] }])
  t.hasStrict(full, {
    metadata: { namespace: 'default' },
    spec: { rules: [{ filters: [{ cors: { maxAge: 5 } }], backendRefs: [{ group: '', kind: 'Service', weight: 1 }] }] },
  })
})

t.test('a field of the wrong type does not hide the other errors', async (t) => {
  const object = rules({
    filters: [cors({ allowOrigins: ['*', 7], maxAge: '1h', allowMethod: ['PUT'] }), cors()],
    backendRefs: [{ name: 'api', weight: 'x' }],
  })
  t.strictSame(
    problemsOf(object)
      .map((problem) => problem.split(':')[0].replace('spec.rules[0].', ''))
      .sort(),
    [
      'backendRefs[0].port',
      'backendRefs[0].weight',
      'filters[0].cors.allowMethod',
      'filters[0].cors.allowOrigins',
      'filters[0].cors.allowOrigins[1]',
      'filters[0].cors.maxAge',
      'filters[1].type',
    ],
  )
})

t.test('kinds that are not ours are skipped, and near misses are not', async (t) => {
  const outcome = (apiVersion, kind) =>
    problemsOf({ ...rules({}), apiVersion, kind })[0] ?? parseResource({ ...rules({}), apiVersion, kind }).outcome
  t.equal(outcome('apps/v1', 'Deployment'), 'skipped')
  t.equal(outcome('networking.istio.io/v1', 'Gateway'), 'skipped')
  t.equal(outcome('serving.knative.dev/v1', 'Service'), 'skipped')
  t.equal(outcome('gateway.networking.k8s.io/v1', 'GRPCRoute'), 'skipped')
  t.match(outcome('gateway.networking.k8s.io/v1', 'HttpRoute'), /write HTTPRoute$/)
  for (const apiVersion of [
    'gateway.networking.k8s.io/v2',
    'gateway.network.k8s.io/v1',
    'networking.k8s.io/v1',
    'v1',
  ]) {
    t.match(outcome(apiVersion, 'HTTPRoute'), /write gateway.networking.k8s.io\/v1$/, apiVersion)
  }
})

t.test("what only v1.6's CRDs allowed still loads", async (t) => {
  for (const object of objectsOfV16) t.equal(parseResource(object).outcome, 'valid')
})
