import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { createCors } from 'corsway'
import { withCors } from 'corsway/fetch'
import { lookalikeIn } from '../../dist/src/cors/expressions/lookalike.js'
import { holds } from '../support/property.js'

function warningsFor(t, expression) {
  const warned = t.capture(console, 'warn')
  createCors({ allowOriginExpressions: [expression] })
  warned.restore()
  return warned.args().flat()
}

t.test('an expression for a part of an origin gets a warning, whose form allows what was meant', async (t) => {
  for (const [expression, ...meant] of [
    [/^http:\/\/localhost/, 'http://localhost:3000', 'http://localhost'],
    [/\.example\.com$/, 'https://app.example.com', 'https://a.b.example.com'],
    [/.example.com$/, 'https://app.example.com'],
    [/example\.com$/, 'https://example.com', 'https://app.example.com'],
    [/example\.com/gi, 'https://example.com'],
    [/\.(example|other)\.com$/, 'https://app.other.com'],
    [/localhost/, 'http://localhost:5173'],
    [/localhost:\d+$/, 'http://localhost:5173'],
    [/^https?:\/\/localhost:/, 'http://localhost:5173'],
    [/^http:\/\/(localhost|127\.0\.0\.1)/, 'http://127.0.0.1:8080', 'http://localhost:8080'],
    [/^http:\/\/192\.168\./, 'http://192.168.1.20:3000'],
    [/^http:\/\/10\.0/, 'http://10.0.1.20'],
    [/^https:\/\/app\.example\.com\//, 'https://app.example.com'],
    [/^https:\/\/other\.com$|\.example\.com$/, 'https://other.com', 'https://app.example.com'],
  ]) {
    const warnings = warningsFor(t, expression)
    t.equal(warnings.length, 1, String(expression))
    const [, source, flags] = /; write \/(.*)\/(\w*)$/.exec(warnings[0])
    const form = new RegExp(source, flags)
    t.strictSame(warningsFor(t, form), [], `${form} needs no warning`)
    const strangers = ['https://evilexample.com', 'https://app.example.com.evil.test', 'http://localhost.evil.test']
    t.strictSame([...meant, ...strangers].filter(createCors({ allowOriginExpressions: [form] }).allowsOrigin), meant)
  }
})

t.test('where no safe form is certain, the warning says how to write one', async (t) => {
  for (const expression of [
    /^https:\/\/pr-/,
    /^https:\/\//,
    /:3000$/,
    /\.vercel\.app$/,
    /^https:\/\/App\.example$/,
    /^https:\/\/app\.example:443$/,
  ]) {
    t.match(warningsFor(t, expression), [/write it from the scheme to the end of the host/], String(expression))
  }
})

t.test('an expression for a whole origin gets no warning', async (t) => {
  for (const expression of [
    /https:\/\/app\.example/,
    /^https:\/\/pr-\d+\.app\.example$/,
    /^https:\/\/App\.example$/i,
    /https:\/\/([a-z0-9-]+\.)*app\.example/,
    /.*\.app\.example/,
    /.+\.app\.example$/,
    /^http:\/\/localhost$/,
    /http:\/\/localhost(:\d+)?/,
    /http:\/\/localhost:[3-5]\d{3}/,
    /http:\/\/192\.168\.\d{1,3}\.\d{1,3}/,
    /http:\/\/192\.168\..*/,
    /http:\/\/\[::1\]:\d+/,
    /https:\/\/(?!admin\.)(?<name>[^.]+)\.app\.example/,
    /https:\/\/\p{L}+\.example/u,
    /[a-z]+:\/\/app\.example/,
    /chrome-extension:\/\/[a-p]{32}/,
    /.*/,
  ]) {
    t.strictSame(warningsFor(t, expression), [], String(expression))
  }
})

t.test('the policy still loads, and an app hears of each expression once', async (t) => {
  const warned = t.capture(console, 'warn')
  const policy = (maxAge) => ({ allowOriginExpressions: [/\.once\.example$/], maxAge })
  t.notOk(createCors(policy(1)).allowsOrigin('https://app.once.example'))
  withCors(policy(2), fetch)
  await withCors(
    () => policy(3),
    () => new Response(),
  )(new Request('https://api.test'))
  t.equal(warned.args().length, 1)
})

t.test('any RegExp can be examined, and a lookalike is one that it matches', async (t) => {
  t.capture(console, 'warn')
  const pieces = String.raw`^ $ | ( ) (?: (?= (?<! (?<n> \1 \k<n> [a-z] [^.] [[a]b] ] { } \p{L} \u{61} \x61 \ . \. .* + ? {2} {3,} \d \b https:\/\/ app example com localhost : 10 é`
  const source = fc.array(fc.constantFrom(...pieces.split(' ')), { maxLength: 9 }).map((parts) => parts.join(''))
  const property = fc.property(source, fc.constantFrom('', 'i', 'u', 'v', 'gy'), (text, flags) => {
    let expression
    try {
      expression = new RegExp(text, flags)
    } catch {
      return
    }
    createCors({ allowOriginExpressions: [expression] })
    const lookalike = lookalikeIn(expression)
    if (lookalike !== undefined) assert.match(lookalike, expression)
  })
  await holds(t, property, 3000)
})
