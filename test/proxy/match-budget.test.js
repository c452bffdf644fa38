// A request cannot hold the event loop with an expression that is slow to match.
import t from 'tap'
import { compileExpression } from '../../dist/src/resources/expressions.js'
import { matchBudget } from '../../dist/src/resources/match-budget.js'
import { guarded, http, TOKEN } from '../support/auth.js'
import { proxied } from '../support/gateway.js'
import { send } from '../support/http.js'
import { corsPolicy, externalAuth, gatewayOf, on, policyRef, rules } from '../support/manifests.js'

// With the clock stopped, the bucket fills only when a test says so.
let now = 1e6
performance.now = () => now
t.beforeEach(() => (now += 1e6))

/** Its DFA has 2^2700 states, so hardly any is ever found in the cache. */
const SLOW = '.*1[01]{900}[01]{900}[01]{900}'
const bits = (length) => Array.from({ length }, (_, i) => ((i * i) % 1009) & 1).join('')
const expression = (value, name) => ({ type: 'RegularExpression', value, ...(name && { name }) })

const OVER_BUDGET = /ran out of its budget/

const PLACES = {
  'a path': [{ matches: [{ path: expression(SLOW) }] }, { path: `/${bits(30_000)}` }],
  'a header': [{ matches: [{ headers: [expression(SLOW, 'x-a')] }] }, { headers: { 'x-a': bits(30_000) } }],
  'a query': [{ matches: [{ queryParams: [expression(SLOW, 'a')] }] }, { path: `/?a=${bits(30_000)}` }],
}

for (const [place, [rule, request]] of Object.entries(PLACES)) {
  t.test(`a costly match on ${place} gets 503, and does not fall through to the next rule`, async (t) => {
    const arrangements = {
      'a plain listener': [rules(rule, {})],
      'a listener with an auth server': [gatewayOf('g', [http('web', [externalAuth()])]), on('web', rule)],
    }
    for (const [name, objects] of Object.entries(arrangements)) {
      const { url, api, outcomes } = await guarded(t, objects)
      const response = await send(url, { ...request, headers: { ...TOKEN, ...request.headers } })
      t.match(response, { status: 503, body: /costs too much to match; send a shorter URL or header/ }, name)
      t.match(outcomes, [{ error: /ran out of its budget in ".\*1\[01\]/ }])
      t.equal(api.seen.length, 0)
    }
  })
}

t.test("a header that a listener's auth server adds is matched within the budget too", async (t) => {
  const auth = externalAuth({ http: { allowedResponseHeaders: ['x-a'] } })
  const objects = [gatewayOf('g', [http('web', [auth])]), on('web', PLACES['a header'][0])]
  const { url } = await guarded(t, objects, (_, response) => response.setHeader('x-a', bits(10_000)).end())
  t.equal((await send(url)).status, 503)
})

t.test("the budget covers a policy's origin expressions", async (t) => {
  const allowOriginExpressions = Array.from({ length: 20 }, (_, i) => `(?:.*1.{${i + 20}}|(?:.?){900})*x`)
  const objects = [corsPolicy('p', { allowOriginExpressions }), rules({ filters: [policyRef('p')] })]
  const { url } = await guarded(t, objects)
  const origin = `https://${bits(240).replace(/.{60}/g, '$&.')}test`
  t.equal((await send(url, { headers: { origin } })).status, 503)
})

t.test('with the bucket empty, an ordinary expression still matches the longest header', async (t) => {
  const cookie = { matches: [{ headers: [expression('(.*; )?canary=[a-z]{1,40}(;.*)?', 'cookie')] }] }
  const { url } = await proxied(t, cookie)
  const slow = compileExpression(SLOW)
  const drain = () => {
    for (let i = 0; i < 100; i++) matchBudget.run(() => slow.matches(bits(600).slice(i)))
  }
  t.throws(drain, OVER_BUDGET, 'requests that are each within the budget empty the bucket together')
  t.equal((await send(url, { headers: { cookie: `${'a=1; '.repeat(12_000)}canary=yes` } })).status, 200)
  now += 1000
  t.doesNotThrow(() => matchBudget.run(() => slow.matches(bits(600))), 'it fills again')
})

t.test('an expression that was interrupted gives the right answers afterwards', async (t) => {
  const slow = compileExpression(SLOW)
  t.throws(() => matchBudget.run(() => slow.matches(bits(30_000))), OVER_BUDGET)
  t.same([slow.matches(`01${bits(2700)}`), slow.matches(`10${bits(2700)}`)], [true, false])
})
