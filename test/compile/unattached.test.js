// What is not attached compiles no expression.
import { RE2JS } from 're2js'
import t from 'tap'
import { compile } from '../../dist/src/compile/compile.js'
import { OFFLINE } from '../../dist/src/compile/options.js'
import { reportingPolicies } from '../../dist/src/compile/policies/engines.js'
import * as parse from '../../dist/src/resources/parse.js'
import { APP, attached, corsPolicy, gatewayOf, httpRoute, policyRef, to } from '../support/manifests.js'
import { conditionOf, http, inCluster, inspect } from './cluster.js'

const stored = (...objects) => objects.map((object) => parse.parseWithoutCompiling(object).resource)
const gateway = gatewayOf('g', [http('http')])
const parentRefs = [{ name: 'g', namespace: 'default' }]
const matching = (value) => [{ path: { type: 'RegularExpression', value } }]

t.test('a route that no listener allows', async (t) => {
  const rules = [{ matches: matching('/(?=a)'), filters: [policyRef('named')], backendRefs: to('nope') }]
  const spec = { allowOriginExpressions: ['a+'], reportOnly: true }
  const resources = inCluster(
    gateway,
    httpRoute('team/r', { parentRefs, rules }),
    corsPolicy('team/named', spec),
    attached('team/targeting', ['HTTPRoute r'], spec),
  )
  const calls = t.capture(RE2JS, 'compile', RE2JS.compile)
  const { statusOf, table, context } = inspect(resources)
  t.strictSame(reportingPolicies(table, context.catalog), [])
  t.equal(calls().length, 0, 'neither its expressions nor those of its policies are compiled')
  const [parent] = statusOf('r').parents
  t.equal(conditionOf(parent, 'Accepted').reason, 'NotAllowedByListeners')
  t.equal(conditionOf(parent, 'ResolvedRefs').reason, 'BackendNotFound', 'its references are still resolved')
  t.match(compile(resources, OFFLINE).warnings, [{ message: /does not compile/ }], 'check reports its expression')
})

t.test("a cluster's unused CORSPolicy", async (t) => {
  const policy = corsPolicy('p', { allowOriginExpressions: ['a+', '(?=a)'], maxAge: 1 })
  const calls = t.capture(RE2JS, 'compile', RE2JS.compile)
  inspect([...inCluster(gateway), ...stored(policy)])
  t.equal(calls().length, 0, 'is not compiled')
  const problems = parse.parseResource({ ...policy, spec: { ...policy.spec, maxAge: 0 } }).problems
  t.match(problems, [{ path: ['spec', 'maxAge'] }, { message: /does not compile/ }], 'a file reports all its errors')
})

t.test('a CORSPolicy whose expression does not compile fails closed once it is used', async (t) => {
  const spec = { allowOrigins: [APP], allowOriginExpressions: ['(?=a)'] }
  const route = httpRoute('r', { parentRefs, rules: [{ filters: [policyRef('named')], backendRefs: to() }] })
  const policies = stored(corsPolicy('named', spec), attached('targeting', ['Gateway g'], spec))
  const { statusOf, table, listenerFor } = inspect([...inCluster(gateway, route), ...policies])
  t.equal(table.rules[0].sole.backend.kind, 'invalid', 'a rule that names it answers 500')
  t.match(conditionOf(statusOf('r').parents[0], 'ResolvedRefs'), { status: 'False', message: /does not compile/ })
  t.equal(listenerFor('a.test').defaultPolicy.engine.matchOrigin(APP), undefined, 'its target allows no origin')
  t.match(conditionOf(statusOf('targeting').parents[0], 'Accepted'), { reason: 'Invalid', message: /does not compile/ })
})
