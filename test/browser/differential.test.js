// Generated requests, responses and redirect chains go through `explain` and through a browser, and must end the same.
// The browser is Chromium, unless CORSWAY_DIFFERENTIAL_BROWSER is firefox or webkit.
import { createServer as createHttps } from 'node:https'
import { createServer } from 'node:net'
import fc from 'fast-check'
import t from 'tap'
import { openFirefox } from '../../dist/conformance/firefox.js'
import { openWebKit } from '../../dist/conformance/webkit.js'
import { askLive } from '../../dist/src/advice/explain/live.js'
import { explain } from '../../dist/src/advice/explain/walk.js'
import { checkMixedContent } from '../../dist/src/advice/mixed-content.js'
import { normalizeMethod } from '../../dist/src/cors/policy.js'
import { launch, needsBrowser } from '../support/browser.js'
import { authority } from '../support/certificates.js'
import { backend, listen } from '../support/http.js'

const CASES = Number(process.env.CORSWAY_DIFFERENTIAL_CASES ?? 300)
const SEED = Number(process.env.CORSWAY_FUZZ_SEED ?? 1)
const BROWSER = process.env.CORSWAY_DIFFERENTIAL_BROWSER ?? 'chromium'

/** How to open a page on the first server, and the notes of `explain` that excuse a disagreement with this browser. */
const BROWSERS = {
  chromium: {
    open: async (t, [{ url }]) => (await (await launch(t))(url)).page,
    listed: /still let \* cover Authorization|Chromium may send none for it/,
  },
  firefox: { open: (t, servers) => pageIn(t, openFirefox, servers), listed: /Browsers differ.*Firefox/ },
  webkit: { open: (t, servers) => pageIn(t, openWebKit, servers), listed: /Browsers differ.*WebKit/ },
}

async function pageIn(t, open, servers) {
  const driver = await open(...servers.map(({ url }) => ({ url: new URL(url), timeout: 60_000 })))
  t.teardown(() => driver.close())
  t.comment(driver.version)
  await driver.visit(servers[0].url)
  return driver
}

/** A server that would answer, on the first free one of some ports that browsers never call. */
function listenOnBadPort(t, newServer, [port, ...others] = [6665, 6666, 6667, 6668, 6669, 6697, 6566]) {
  return listen(t, newServer(), { port }).catch((error) =>
    others.length > 0 ? listenOnBadPort(t, newServer, others) : Promise.reject(error),
  )
}

/** Mostly the first, so that a case has few faults and each of them decides. */
const mostly = (usual, ...odd) =>
  fc.oneof({ weight: 6, arbitrary: fc.constant(usual) }, { weight: 1, arbitrary: fc.constantFrom(...odd) })

const header = fc.constantFrom(
  ...[
    'application/json',
    'text/plain',
    'Text/Plain;charset=utf-8',
    'text/plain; a="b"',
    'multipart/form-data',
    'text/plain, a/b',
    'text/plain\t;a=b',
    'text/plain\xa0',
  ].map((value) => ['content-type', value]),
  ...['bytes=0-', 'bytes=2-9', 'bytes=9-2', 'bytes=-5', 'bytes=0-1,4-5', 'bytes=5-5'].map((value) => ['range', value]),
  ...['*/*', 'a(b)', 'a'.repeat(128), 'a'.repeat(129)].map((value) => ['accept', value]),
  ...[
    ['accept-language', 'en;q=1'],
    ['accept-language', 'en_US'],
    ['content-language', 'de'],
    ['authorization', 'Bearer a'],
    ['x-one', '1'],
  ],
  ...[
    'cookie',
    'dnt',
    'sec-a',
    'proxy-a',
    'via',
    'user-agent',
    'referer',
    'access-control-request-private-network',
  ].map((name) => [name, '1']),
  ...[
    ['x-http-method-override', 'trace'],
    ['x-http-method-override', 'PUT'],
    ['x-method-override', 'GET, CONNECT'],
    ['x-method-override', 'GET,\xa0TRACE'],
    ['save-data', 'on'],
  ],
)
const grants = {
  origin: mostly(
    '$origin',
    '*',
    '*',
    '*',
    null,
    'null',
    '$page',
    '$origin/',
    '$origin, $origin',
    'twice',
    '',
    '$origin\f',
    '\t$origin ',
  ),
  credentials: mostly('true', null, null, 'True', 'false', 'true\f'),
  padding: mostly(0, 0, 0, 20_000, 100_000, 300_000),
}
const hop = fc.record({
  server: fc.constantFrom(0, 1, 1, 2),
  redirect: fc.constantFrom(301, 302, 303, 307, 307, 308, 308, 300, 305, 201),
  location: mostly('plain', 'relative', 'relative', 'userinfo', 'none', 'twice', 'two', 'ftp', 'http://[', 'badPort'),
  preflight: fc.record({
    ...grants,
    status: mostly(204, 200, 299, 301, 401, 404, 500),
    methods: mostly(
      '$method',
      '*',
      '*',
      null,
      'PUT, DELETE, PATCH',
      'put',
      'patch',
      'GET PUT',
      '$method,',
      '$method\f',
      'A,\t$method',
    ),
    headers: mostly(
      '$headers',
      '*',
      '*',
      null,
      'Content-Type',
      '*, Authorization',
      'x-one;',
      ', $headers',
      '$headers\xa0',
      '\v$headers',
    ),
  }),
  response: fc.record({
    ...grants,
    status: mostly(200, 204, 206, 304, 401, 404, 407, 500, 502),
    exposed: fc.constantFrom('', '*', 'X-Padding', 'a,\tx-padding ,', 'x-padding\f', 'x-padding\xa0', 'x-padding, a b'),
  }),
})
const scenario = fc.record({
  method: fc.constantFrom('GET', 'GET', 'HEAD', 'POST', 'post', 'PUT', 'delete', 'PATCH', 'patch', 'OPTIONS', 'PURGE'),
  headers: fc.array(header, { maxLength: 3 }),
  credentials: fc.boolean(),
  hops: fc.array(hop, { minLength: 1, maxLength: 4 }),
})

/** Runs in the page. */
const fetchInPage = ({ url, init }) =>
  fetch(url, init).then(
    ({ headers }) => ({ verdict: 'allowed', exposed: headers.has('x-padding') }),
    () => ({ verdict: 'blocked', exposed: false }),
  )

// A browser that was asked for by name must be there.
const options = { ...(BROWSER === 'chromium' && needsBrowser), timeout: 1_800_000 }

t.test(`explain and ${BROWSER} agree`, options, async (t) => {
  const scenarios = fc.sample(scenario, { numRuns: CASES, seed: SEED, unbiased: true })
  const seen = new Map()
  const servers = []
  function answer(head) {
    const [method, path] = head.split(' ')
    const field = (name) => new RegExp(`\r\n${name}: *([^\r]*)`, 'i').exec(head)?.[1]
    const [, client, number, at] = path.split('/')
    if (!at) return 'HTTP/1.1 200 OK\r\nContent-Type: text/html\r\n'
    const values = {
      origin: field('origin'),
      page: servers[0].url,
      method: field('access-control-request-method'),
      headers: field('access-control-request-headers'),
    }
    // A browser also sends Origin where CORS does not apply, and that decides nothing.
    const origin = values.method || field('host') !== new URL(servers[0].url).host ? values.origin : ''
    seen.set(`${client}/${number}`, [
      ...(seen.get(`${client}/${number}`) ?? []),
      [at, method, origin, values.method, values.headers, field('authorization')].join(' '),
    ])
    const { hops } = scenarios[number]
    // WebKitGTK joins several Locations into one URL.
    if (!hops[at]) return 'HTTP/1.1 404 X\r\n'
    const { preflight, response, redirect, location } = hops[at]
    const plan = values.method ? preflight : response
    const next = !values.method && hops[Number(at) + 1]
    const lines = [`HTTP/1.1 ${next ? redirect : plan.status} X`, `X-Padding: a${'a'.repeat(plan.padding)}`]
    for (const name of ['origin', 'credentials', 'methods', 'headers']) {
      const written = plan[name] === 'twice' ? ['$origin', '$origin'] : [plan[name] ?? []].flat()
      for (const text of written)
        lines.push(`Access-Control-Allow-${name}: ${text.replace(/\$(\w+)/g, (_, key) => values[key] ?? '')}`)
    }
    if (plan.exposed) lines.push(`Access-Control-Expose-Headers: ${plan.exposed}`)
    if (next) {
      const relative = `/${client}/${number}/${Number(at) + 1}`
      const plain = servers[next.server].url + relative
      const forms = {
        plain,
        relative,
        userinfo: plain.replace('//', '//a:b@'),
        ftp: plain.replace('http', 'ftp'),
        badPort: onBadPort.url + relative,
        none: [],
        twice: [plain, plain],
        two: [plain, `${plain}?`],
      }
      for (const text of [forms[location] ?? location].flat()) lines.push(`Location: ${text}`)
    }
    return `${lines.join('\r\n')}\r\n`
  }
  const newServer = () =>
    createServer((socket) =>
      socket
        .on('error', () => undefined)
        .once('data', (head) =>
          socket.end(`${answer(String(head))}Content-Length: 0\r\nConnection: close\r\n\r\n`, 'latin1'),
        ),
    )
  for (let i = 0; i < 3; i++) servers.push(await listen(t, newServer()))
  const onBadPort = await listenOnBadPort(t, newServer)
  const page = await BROWSERS[BROWSER].open(t, [...servers, onBadPort])

  const verdicts = { allowed: 0, blocked: 0, listed: 0 }
  const disagreements = []
  async function compare({ method, headers, credentials, hops }, number) {
    const urlFor = (client) => `${servers[hops[0].server].url}/${client}/${number}/0`
    const request = { origin: servers[0].url, method: normalizeMethod(method), headers, credentials }
    const [real, ours] = await Promise.all([
      page.evaluate(fetchInPage, {
        url: urlFor('browser'),
        init: { method, headers, credentials: credentials ? 'include' : 'omit' },
      }),
      explain(new URL(urlFor('explain')), request, askLive(true), true).catch((error) => ({
        verdict: error.message,
        readableHeaders: [],
        notes: [],
      })),
    ])
    const theirs = { verdict: real.verdict, exposed: real.exposed, requests: seen.get(`browser/${number}`) }
    const exposed = ours.readableHeaders.some((name) => name === '*' || name === 'x-padding')
    const found = { verdict: ours.verdict, exposed, requests: seen.get(`explain/${number}`) }
    if (JSON.stringify(theirs) === JSON.stringify(found)) verdicts[found.verdict]++
    else if (ours.notes.some((note) => BROWSERS[BROWSER].listed.test(note))) verdicts.listed++
    else disagreements.push(JSON.stringify({ theirs, found, scenario: scenarios[number] }))
  }
  const queue = scenarios.entries()
  await Promise.all(
    Array.from({ length: 8 }, async () => {
      for (const [number, one] of queue) await compare(one, number)
    }),
  )
  t.comment(`seed ${SEED}: ${JSON.stringify(verdicts)}, and ${disagreements.length} disagreements`)
  t.strictSame(disagreements.sort((a, b) => a.length - b.length).slice(0, 8), [])
  t.ok(Math.min(verdicts.allowed, verdicts.blocked) > CASES / 10, 'both verdicts are common')
})

t.test('which plain URLs an https page may call', needsBrowser, async (t) => {
  const pages = await listen(
    t,
    createHttps(await (await authority()).issue('app.test'), (_, response) =>
      response.setHeader('content-type', 'text/html').end(),
    ),
  )
  const api = await backend(t, (_, response) => response.setHeader('access-control-allow-origin', '*').end())
  const hosts = ['192.168.1.5', '10.0.0.5', 'printer.local', '203.0.113.5', 'api.test', 'localhost', '127.0.0.1']
  const origin = `https://app.test:${pages.port}`
  const page = await (
    await launch(
      t,
      { ignoreHTTPSErrors: true },
      Object.fromEntries(hosts.slice(0, 4).map((host) => [host, '127.0.0.1'])),
    )
  )(origin)
  for (const host of hosts) {
    const url = new URL(`http://${host}:${api.port}/`)
    t.equal(checkMixedContent(origin, url).blocks.length > 0, (await page.fetch(url.href)) === 'blocked', host)
  }
})
