import assert from 'node:assert/strict'
import fc from 'fast-check'
import t from 'tap'
import { createCors, CorsPolicyError } from 'corsway'
import { parseOrigin } from '../../dist/src/cors/origin.js'
import { holds } from '../support/property.js'

function check(t, field, table) {
  for (const [entry, allowed, refused] of table) {
    const { allowsOrigin } = createCors({ [field]: [entry] })
    t.strictSame([...allowed, ...refused].filter(allowsOrigin), allowed, entry)
  }
}

t.test('allowOrigins', async (t) =>
  check(t, 'allowOrigins', [
    [
      'https://a.test',
      ['https://a.test', 'https://a.test:443', 'HTTPS://A.TEST'],
      [
        'http://a.test',
        'https://a.test:8443',
        'https://a.test:80',
        'https://x.a.test',
        'https://a.test.',
        'https://a.test.evil.test',
        'https://aXtest',
      ],
    ],
    ['https://A.test:443', ['https://a.test'], ['http://a.test:443']],
    ['http://a.test:80', ['http://a.test'], ['https://a.test:80']],
    [
      'https://*.a.test',
      ['https://x.a.test', 'https://x.y.z.a.test', 'https://x_y.a.test'],
      [
        'https://a.test',
        'https://evila.test',
        'https://.a.test',
        'https://x..a.test',
        'https://*.a.test',
        'https://x.a.test:1',
        'https://evil.test/.a.test',
        'https://evil.test#.a.test',
        'https://evil.test?.a.test',
        'https://evil.test\\.a.test',
      ],
    ],
    [
      'https://*',
      ['https://a.test', 'https://x', 'https://[::1]', 'https://10.0.0.1'],
      ['http://a.test', 'https://a.test:8443', 'null', 'https://'],
    ],
    ['http://*:3000', ['http://localhost:3000'], ['http://localhost']],
    [
      '*',
      ['null', 'ws://a.test', 'capacitor://localhost'],
      [
        '',
        'NULL',
        '*',
        'a.test',
        'https://a.test/',
        'https://u@a.test',
        'https://a.test, https://b.test',
        'https://a.test https://b.test',
        'https://a.test:0443',
        'https://a.test:65536',
        'https://a.test:',
        'https://a.test\n',
        'https://\u212Aa.test',
        undefined,
        null,
      ],
    ],
  ]),
)

t.test('allowOriginPatterns', async (t) =>
  check(t, 'allowOriginPatterns', [
    [
      'https://pr-*.preview.a.test',
      ['https://pr-12.preview.a.test', 'https://PR-a-b.preview.a.test'],
      [
        'https://pr-1.evil.preview.a.test',
        'https://x.pr-1.preview.a.test',
        'https://xpr-1.preview.a.test',
        'https://preview.a.test',
      ],
    ],
    ['https://*.pr-*.a.test', ['https://x.pr-1.a.test', 'https://x.y.pr-1.a.test'], ['https://pr-1.a.test']],
    ['https://app.*.a.test', ['https://app.eu.a.test'], ['https://app.a.test', 'https://app.x.y.a.test']],
    [
      'http://192.168.*.*:*',
      ['http://192.168.0.7:3000', 'http://192.168.255.10'],
      ['0.7.evil.test', 'other.test', '1.test', '1.1a', '1.256', '1.01'].map((rest) => `http://192.168.${rest}`),
    ],
    ['http://10.0.0.1*', ['http://10.0.0.1', 'http://10.0.0.19'], ['http://10.0.0.1x']],
    ['http://*.0.0.1', ['http://127.0.0.1'], ['http://a.0.0.1', 'http://1.1.0.0.1']],
    ['http://*.*.*.*', ['http://10.1.2.3'], ['http://a.b.c.test']],
    ['http://127.*', [], ['http://127.test']],
    ['https://*.163.test', ['https://a.163.test'], []],
    [
      'http://localhost:[8080, 8081]',
      ['http://localhost:8080', 'http://localhost:8081'],
      ['http://localhost', 'http://localhost:8'],
    ],
    [
      'http://localhost:[*]',
      ['http://localhost', 'http://localhost:5173'],
      ['https://localhost', 'http://localhost.evil.test'],
    ],
    ['capacitor://localhost', ['capacitor://localhost'], ['capacitor://localhost:80', 'http://localhost']],
    ['chrome-extension://*', ['chrome-extension://abcdefgh'], ['moz-extension://abcdefgh']],
    ['http://[0:0:0:0:0:0:0:1]:*', ['http://[::1]', 'http://[::1]:3000'], ['http://[::2]', 'http://1']],
    [
      'https://*a*a*b.test',
      ['https://aab.test'],
      [`https://${'a'.repeat(63)}b.test`, `https://${'a.'.repeat(30_000)}aab.test`],
    ],
  ]),
)

t.test('the cache of parsed origins is bounded', async (t) => {
  const first = parseOrigin('https://first.test')
  t.equal(parseOrigin('https://first.test'), first)
  for (let i = 0; i < 2000; i++) parseOrigin(`https://${i}.test`)
  t.not(parseOrigin('https://first.test'), first)
})

t.test('no glob character but * has a meaning', async (t) => {
  for (const host of [
    'pr-?.a.test',
    '{a,b}.test',
    '[ab].test',
    '!(a).test',
    '+(a|b).test',
    '**.a.test',
    '*a*b*c*.test',
  ]) {
    t.throws(() => createCors({ allowOriginPatterns: [`https://${host}`] }), CorsPolicyError, host)
  }
})

/** A slow reference matcher, which tries every way to split the host. */
function slowlyMatches(pattern, origin) {
  const glob = (p, s) =>
    p === ''
      ? s === ''
      : p[0] === '*'
        ? glob(p.slice(1), s) || (s !== '' && glob(p, s.slice(1)))
        : p[0] === s[0] && glob(p.slice(1), s.slice(1))
  const each = (ps, ls) => ps.length === ls.length && ps.every((p, i) => glob(p.toLowerCase(), ls[i].toLowerCase()))
  const [first, ...rest] = pattern.labels
  const host =
    first === '*'
      ? origin.labels.some((_, i) => each(rest, origin.labels.slice(i + 1)))
      : each(pattern.labels, origin.labels)
  const portOf = ({ scheme, port }) => port || { http: ':80', https: ':443' }[scheme] || 'none'
  const ports = pattern.port === ':[80,8080]' ? [':80', ':8080'] : [portOf(pattern)]
  return host && pattern.scheme === origin.scheme && (pattern.port === ':*' || ports.includes(portOf(origin)))
}

t.test('the matcher agrees with a slow, plain one', async (t) => {
  const address = (labels, ports) =>
    fc.record({
      scheme: fc.constantFrom('https', 'https', 'http', 'app'),
      labels: fc.array(fc.constantFrom(...labels), { minLength: 1, maxLength: 3 }),
      port: fc.constantFrom('', '', '', ':80', ':443', ':8080', ...ports),
    })
  const text = ({ scheme, labels, port }) => `${scheme}://${labels.join('.')}${port}`
  const patterns = fc.array(address(['a', 'B', 'ab', '*', '*', 'a*', '*b', '*a*'], [':*', ':[80,8080]']), {
    maxLength: 12,
  })
  const verdicts = new Set()
  const property = fc.property(
    patterns,
    fc.array(address(['a', 'b', 'Ab', 'ba', 'a-b'], []), { minLength: 10 }),
    (list, origins) => {
      const { allowsOrigin, decide } = createCors({ allowOriginPatterns: list.map(text) })
      for (const origin of origins) {
        const expected = list.some((pattern) => slowlyMatches(pattern, origin))
        verdicts.add(expected)
        assert.equal(allowsOrigin(text(origin)), expected, text(origin))
        // The engine first tries the pattern that allowed the previous origin.
        assert.equal(decide({ headers: { origin: text(origin) } }).reason === 'allowed', expected, text(origin))
      }
    },
  )
  await holds(t, property)
  t.equal(verdicts.size, 2, 'both verdicts came up')
})

t.test('what parses as an origin is one to the URL parser too', async (t) => {
  const pieces = fc.constantFrom(
    'a',
    'B',
    'test',
    '.',
    '.',
    '-',
    '_',
    ':',
    '80',
    '0',
    '/',
    '@',
    '\\',
    '#',
    '?',
    ',',
    ' ',
    '\r\n',
    '%2e',
    '[',
    ']',
    '::',
    'é',
    '\0',
  )
  const value = fc.tuple(
    fc.constantFrom('https://', 'http://', 'HTTP://', 'https:/', ''),
    fc.array(fc.oneof(pieces, fc.constant('a')), { maxLength: 7 }),
  )
  let parsed = 0
  const property = fc.property(value, ([scheme, rest]) => {
    const text = scheme + rest.join('')
    const origin = parseOrigin(text)
    if (!origin) return
    assert.match(text, /^[\w:/.[\]+-]+$/)
    // The URL parser reads a host that ends in a number as an IPv4 address, and respells addresses.
    if (!/^https?$/.test(origin.scheme) || /(^|\.)\d+\.?$|\[/.test(origin.host)) return
    const url = new URL(text)
    parsed++
    assert.deepEqual(
      [origin.host, origin.port, url.pathname],
      [url.hostname, Number(url.port) || (origin.scheme === 'http' ? 80 : 443), '/'],
    )
  })
  await holds(t, property, 3000)
  t.ok(parsed > 100)
})
