// The samples that `diff` takes from expressions and origin patterns stand for every text.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import { RE2JS } from 're2js'
import t from 'tap'
import { literalPrefix } from '../../../dist/src/advice/diff/expressions/automaton.js'
import { originsFor } from '../../../dist/src/advice/diff/policies/origins.js'
import { samplesOf } from '../../../dist/src/advice/diff/expressions/samples.js'
import { engineOf } from '../../../dist/src/resources/expressions.js'
import { holds } from '../../support/property.js'

const some = (...values) => fc.constantFrom(...values)
const joined = (part, maxLength, minLength = 0) =>
  fc.array(part, { minLength, maxLength }).map((parts) => parts.join(''))

t.test('every text matches the same expressions as some sample does', async (t) => {
  const atom = some('a', 'b', '/', '.', '[^a]', '\\d', '\\w', 'é', '(?i:A)', '(a|b/)', '(?s:.)', '\\pL', '\\Qa.\\E')
  const part = fc.oneof(
    { weight: 5, arbitrary: fc.tuple(atom, some('', '', '*', '+', '?', '{2}')).map((pair) => pair.join('')) },
    some('^', '$', '\\b', '\\B', '|', '(?m:^)', '(?m:$)'),
  )
  const texts = fc.array(joined(some('a', 'A', 'b', '/', '1', 'é', '.', '\n'), 4), { minLength: 60, maxLength: 60 })
  const property = fc.property(fc.array(joined(part, 4), { minLength: 1, maxLength: 3 }), texts, (sources, list) => {
    const expressions = sources.map((source) => RE2JS.compile(source))
    const matched = (text) => expressions.map((expression) => expression.matches(text)).join()
    const samples = samplesOf({ groups: sources.map((source) => [source]), domain: '(?s).*' })
    const kinds = new Set(samples.texts.map(matched))
    assert.ok(samples.complete)
    assert.equal(kinds.size, samples.texts.length, 'no two samples are of one kind')
    for (const text of list) {
      assert.ok(kinds.has(matched(text)), JSON.stringify(text))
      sources.forEach((source, i) => assert.ok(!expressions[i].matches(text) || text.startsWith(literalPrefix(source))))
    }
  })
  await holds(t, property, 150)
})

t.test('every origin is allowed by the same policies as some sample is', async (t) => {
  const origin = (hosts, ports) =>
    fc.tuple(some('http://', 'https://', 'https://', 'app://'), hosts, ports).map((parts) => parts.join(''))
  const name = (...labels) => fc.array(some(...labels), { minLength: 1, maxLength: 3 }).map((all) => all.join('.'))
  const pattern = origin(
    fc.oneof(name('a', 'b', '*', 'a*', '*b', 'a*b'), some('*', '10.*.*.*', '10.1.*', '[::1]')),
    some('', '', ':*', ':443', ':[80,81]'),
  )
  const real = origin(
    fc.oneof(name('a', 'b', 'ab', 'axb', 'x'), some('10.1.2.3', '10.2.2.3', '10.1.a.b', '[::1]', '[::2]', 'a.b.')),
    some('', '', ':81', ':82'),
  )
  const policies = fc.array(fc.array(pattern, { minLength: 1, maxLength: 2 }), { minLength: 2, maxLength: 3 })
  const property = fc.property(policies, fc.array(real, { minLength: 200, maxLength: 200 }), (lists, origins) => {
    const engines = lists.map((allowOriginPatterns) => engineOf({ allowOriginPatterns }))
    const allowed = (text) => engines.map((engine) => engine.matchOrigin(text) !== undefined).join()
    const { texts, complete } = originsFor(engines, [])
    const kinds = new Set(texts.map(allowed))
    assert.ok(complete)
    for (const text of origins) assert.ok(kinds.has(allowed(text)), text)
  })
  await holds(t, property, 100)
})

t.test('a search with too many states is given up, and says so', async (t) => {
  t.equal(samplesOf({ groups: [['.*a.{30}'], ['.*a.{29}.']], domain: '.*' }).complete, false)
})
