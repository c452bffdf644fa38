// Generated requests, responses and redirect chains go through `explain` and through Chromium, and must end the same.
import { createServer as createHttps } from 'node:https'
import { createServer } from 'node:net'
import fc from 'fast-check'
import t from 'tap'
import { askLive } from '../../dist/src/advice/explain/live.js'
import { explain } from '../../dist/src/advice/explain/walk.js'
import { checkMixedContent } from '../../dist/src/advice/mixed-content.js'
import { normalizeMethod } from '../../dist/src/cors/policy.js'
import { launch, needsBrowser } from '../support/browser.js'
import { authority } from '../support/certificates.js'
import { backend, listen } from '../support/http.js'

const CASES = Number(process.env.CORSWAY_DIFFERENTIAL_CASES ?? 300)
const SEED = Number(process.env.CORSWAY_FUZZ_SEED ?? 1)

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
    ['save-data', 'on'],
  ],
)
const grants = {
  origin: mostly('$origin', '*', '*', '*', null, 'null', '$page', '$origin/', '$origin, $origin', 'twice', ''),
  credentials: mostly('true', null, null, 'True', 'false'),
  padding: mostly(0, 0, 0, 20_000, 100_000, 300_000),
}
const hop = fc.record({
  server: fc.constantFrom(0, 1, 1, 2),
  redirect: fc.constantFrom(301, 302, 303, 307, 307, 308, 308, 300, 305, 201),
  location: mostly(
    'plain',
    'relative',
    'relative',
    'userinfo',
    'none',
    'twice',
    'two',
    'ftp://a.test/',
    'http://[',
    'http://127.0.0.1:6000/',
  ),
  preflight: fc.record({
    ...grants,
    status: mostly(204, 200, 299, 301, 401, 404, 500),
    methods: mostly('$method', '*', '*', null, 'PUT, DELETE, PATCH', 'put', 'patch', 'GET PUT', '$method,'),
    headers: mostly('$headers', '*', '*', null, 'Content-Type', '*, Authorization', 'x-one;', ', $headers'),
  }),
  response: fc.record({ ...grants, status: mostly(200, 204, 206, 304, 401, 404, 407, 500, 502) }),
})
const scenario = fc.record({
  method: fc.constantFrom('GET', 'GET', 'HEAD', 'POST', 'post', 'PUT', 'delete', 'PATCH', 'patch', 'OPTIONS', 'PURGE'),
  headers: fc.array(header, { maxLength: 3 }),
  credentials: fc.boolean(),
  hops: fc.array(hop, { minLength: 1, maxLength: 4 }),
})

/** Where `explain` follows the standard, and must say that Chromium does not. */
const LISTED = /Chromium still lets \* cover Authorization|Chromium may send none for it/

t.test('explain and Chromium agree', { ...needsBrowser, timeout: 1_800_000 }, async (t) => {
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
    const { preflight, response, redirect, location } = hops[at]
    const plan = values.method ? preflight : response
    const next = !values.method && hops[Number(at) + 1]
    const lines = [`HTTP/1.1 ${next ? redirect : plan.status} X`, `X-Padding: ${'a'.repeat(plan.padding)}`]
    for (const name of ['origin', 'credentials', 'methods', 'headers']) {
      const written = plan[name] === 'twice' ? ['$origin', '$origin'] : [plan[name] ?? []].flat()
      for (const text of written)
        lines.push(`Access-Control-Allow-${name}: ${text.replace(/\$(\w+)/g, (_, key) => values[key] ?? '')}`)
    }
    if (next) {
      const relative = `/${client}/${number}/${Number(at) + 1}`
      const plain = servers[next.server].url + relative
      const forms = {
        plain,
        relative,
        userinfo: plain.replace('//', '//a:b@'),
        none: [],
        twice: [plain, plain],
        two: [plain, `${plain}?`],
      }
      for (const text of [forms[location] ?? location].flat()) lines.push(`Location: ${text}`)
    }
    return `${lines.join('\r\n')}\r\n`
  }
  for (let i = 0; i < 3; i++) {
    const server = createServer((socket) =>
      socket
        .on('error', () => undefined)
        .once('data', (head) => socket.end(`${answer(String(head))}Content-Length: 0\r\nConnection: close\r\n\r\n`)),
    )
    servers.push(await listen(t, server))
  }
  const page = await (await launch(t))(servers[0].url)

  const verdicts = { allowed: 0, blocked: 0, listed: 0 }
  const disagreements = []
  async function compare({ method, headers, credentials, hops }, number) {
    const urlFor = (client) => `${servers[hops[0].server].url}/${client}/${number}/0`
    const request = { origin: servers[0].url, method: normalizeMethod(method), headers, credentials }
    const [real, ours] = await Promise.all([
      page.fetch(urlFor('chromium'), { method, headers, credentials: credentials ? 'include' : 'omit' }),
      explain(new URL(urlFor('explain')), request, askLive(true), true).catch((error) => ({
        verdict: error.message,
        notes: [],
      })),
    ])
    const theirs = { verdict: real === 'blocked' ? real : 'allowed', requests: seen.get(`chromium/${number}`) }
    const found = { verdict: ours.verdict, requests: seen.get(`explain/${number}`) }
    if (JSON.stringify(theirs) === JSON.stringify(found)) verdicts[found.verdict]++
    else if (LISTED.test(ours.notes.join())) verdicts.listed++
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
