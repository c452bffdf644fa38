// Holds the estimate of an expression's cost against what re2js builds.
import fc from 'fast-check'
import { RE2JS } from 're2js'
import t from 'tap'
import { compileExpression, expressionCost } from '../../dist/src/resources/expressions.js'
import { parseResource } from '../../dist/src/resources/parse.js'
import { COSTLY_EXPRESSION } from '../../scripts/generate.js'
import { corsPolicy } from '../support/manifests.js'
import { holds } from '../support/property.js'

const words = (text) => text.raw[0].trim().split(/\s+/)
const joined = (part, maxLength, separator = '') => fc.array(part, { maxLength }).map((parts) => parts.join(separator))
const concatenated = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''))

const member = fc.constantFrom(
  ...words`a k ] - ^ ( ) | { [ [: \] \\ a-z \d \W [:alpha:] \pL \p{Lu} \PN \x{100}-\x{24f} \0-\777 é-ӿ`,
)
const atom = fc.oneof(
  fc.constantFrom(
    '',
    ...words`a ab . ^ $ \b \A \( \{ \x41 \101 \w \pL \p{Greek} 😀 { {,2} {01} \Q(|[\E \Q\E (?i) (?s-i) ()`,
  ),
  concatenated(fc.constantFrom('[', '[^'), joined(member, 4), fc.constant(']')),
)
const repeat = fc.constantFrom('', '', ...words`* + ? *? {0} {1} {9} {30} {0,} {7,} {0,9} {2,30}? (?i){9} \Q\E{9}`)
const { expression } = fc.letrec((tie) => ({
  group: concatenated(fc.constantFrom('(', '(?:', '(?i:'), tie('expression'), fc.constant(')')),
  term: concatenated(fc.oneof({ maxDepth: 3 }, atom, tie('group')), repeat),
  expression: joined(joined(tie('term'), 3), 2, '|'),
}))

function compiledOrNot(source) {
  try {
    return RE2JS.compile(source)
  } catch {
    return undefined
  }
}

/** The instructions of the program, and 1 more for each 256 ranges that they test. */
const realCost = (compiled) =>
  compiled.re2().prog.inst.reduce((sum, { runes }) => sum + 1 + Math.floor((runes?.length ?? 0) / 2) / 256, 0)

t.test('the estimate is never below the size of the program', async (t) => {
  let compiledCount = 0
  // The repeat multiplies an error that the fixed cost of an expression would hide.
  const property = fc.property(expression, fc.constantFrom(1, 30), (body, count) => {
    const source = `(?:${body}){${count}}`
    const compiled = compiledOrNot(source)
    if (compiled) compiledCount++
    return !compiled || realCost(compiled) <= expressionCost(source)
  })
  await holds(t, property, 1500)
  t.ok(compiledCount > 700, 'most of the expressions compiled')
})

t.test('the estimate counts each character that case folding visits', async (t) => {
  const spellings = [(point) => `\\x{${point.toString(16)}}`, (point) => String.fromCodePoint(point)]
  const range = fc.record({
    low: fc.integer({ min: 0x100, max: 0xd000 }),
    high: fc.integer({ min: 0xe000, max: 0x1e943 }),
    spell: fc.constantFrom(...spellings),
  })
  const opening = fc.constantFrom(...words`(?i)[ (?si)[^ (?i)[] (?i)[^] (?i)\Q[\E[\] (?i)[[:alpha:] (?i)[\d- (?i)[\pL-`)
  const property = fc.property(opening, fc.array(range, { maxLength: 5 }), (start, ranges) => {
    const source = `${start}${ranges.map(({ low, high, spell }) => `${spell(low)}-${spell(high)}`).join('')}]`
    return expressionCost(source) >= ranges.reduce((sum, { low, high }) => sum + high - low, 0) / 64
  })
  await holds(t, property)
})

t.test('an expression loads and matches exactly as re2js has it', async (t) => {
  const texts = fc.array(joined(fc.constantFrom(...'aabAk(é\n'), 6), { maxLength: 6 })
  const property = fc.property(fc.constantFrom('', '^', '*^', '^)('), expression, texts, (start, rest, values) => {
    const [ours, plain] = [compileExpression(start + rest), compiledOrNot(start + rest)]
    if (typeof ours === 'string') return !ours.includes('\\z') && (!plain || ours.includes('would cost over'))
    return values.every((value) => ours.matches(value) === plain.matches(value))
  })
  await holds(t, property)
})

const COSTLY = {
  'empty groups': `/0(${'()'.repeat(500)}){1000}`,
  'folded ranges': `(?i)[${'B-\u{1e942}'.repeat(250)}]`,
  'folded ranges in escapes': `(?i)[${'B-\\x{1e942}'.repeat(90)}]`,
  'Unicode classes': `[${'\\pL'.repeat(330)}]`,
  'copies of a Unicode class': '\\pL{1000}'.repeat(4),
  'nested alternations': `${'(?:'.repeat(160)}\\pL${'|a)'.repeat(160)}`,
  'nested groups': `${'(?:'.repeat(100)}${'a{1000}'.repeat(4)}${'b){1}'.repeat(100)}`,
  'counts past any number': `${'('.repeat(120)}a${'){1000}'.repeat(120)}`,
}

t.test('a costly expression is refused without being compiled, here and in an API server', async (t) => {
  const calls = t.capture(RE2JS, 'compile')
  for (const [name, source] of Object.entries(COSTLY)) {
    t.match(compileExpression(source), /would cost over 10000 instructions to compile; replace/, name)
    t.match(source, new RegExp(COSTLY_EXPRESSION), `the CRD's rule skips ${name}`)
  }
  t.strictSame(calls(), [])
  t.notMatch('https://(?!a)[a-z]{1,63}\\.test', new RegExp(COSTLY_EXPRESSION), 'the rule still checks a plain one')
})

t.test('ordinary expressions load', async (t) => {
  const ordinary = words`
    ^/api/v[0-9]+/users/[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$
    (?i)^https://([a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?\.){1,10}example\.com$
    /wiki/[\p{L}\p{N}\p{M}_-]{1,1000}
    (?i)/[a-z\x{80}-\x{10FFFF}]+/[^\x00-\x{10FFFF}]?
    /.{0,1000}/.{0,1000}/.{0,1000}/.{0,1000}
    /([a-z]|%[0-9A-F]{2}){1,255}`
  for (const source of ordinary) t.type(compileExpression(source), RE2JS, source)
})

t.test('an anchored expression skips the one-pass analysis, whose time is cubic', async (t) => {
  for (const source of ['^a?b?c?\\pL$', '\\Aa?b$']) t.equal(compileExpression(source).re2().onepass, null, source)
})

t.test("an expression's cache of DFA states is in proportion to its cost", async (t) => {
  const compiled = compileExpression('[01]*1[01]{20}')
  for (let i = 0; i < 500; i++) {
    const bits = (i * 2654435761 + 2 ** 45).toString(2)
    if (compiled.matches(bits) !== (bits.at(-21) === '1')) t.fail(bits)
  }
  t.ok(compiled.re2().dfa.stateCount < 200)
})

t.test("a CORSPolicy's expressions have a limit in all", async (t) => {
  const allowOriginExpressions = Array.from({ length: 64 }, (_, i) => `${i}.{1000}.{1000}`)
  t.match(parseResource(corsPolicy('p', { allowOriginExpressions })).problems, [{ message: /over 100000 .* in all/ }])
})
