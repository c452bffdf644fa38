// The entries here have the shapes of real exports. test/browser/devtools.test.js reads Chromium's own.
import { truncateSync } from 'node:fs'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import t from 'tap'
import { MAX_HAR_BYTES, readHar } from '../../dist/src/advice/har/read.js'
import { explainHar } from '../../dist/src/advice/har/report.js'
import { corsway } from '../support/cli.js'
import { APP, cors, folder, prefix, rules, toYaml } from '../support/manifests.js'

const API = 'http://127.0.0.1'
const FAILED = 'net::ERR_FAILED'

const listOf = (headers) => Object.entries(headers).map(([name, value]) => ({ name, value }))

/** `grants` are Access-Control-Allow-* headers. `more` goes into the response. */
function entry(line, headers, status, grants = {}, more = { _error: null }) {
  const [method, path, at = 0] = line.split(' ')
  const granted = Object.entries(grants).map(([name, value]) => ({ name: `Access-Control-Allow-${name}`, value }))
  return {
    startedDateTime: new Date(1e12 + Number(at)).toISOString(),
    request: { method, url: `${API}${path}?secret`, headers: listOf(headers), postData: { text: 'secret' } },
    response: {
      status,
      headers: [...granted, { name: 'Set-Cookie', value: 'secret' }],
      content: { text: 'secret é😀' },
      ...more,
    },
  }
}
const sent = { Origin: APP }
const stopped = (line, headers) => entry(line, { Referer: `${APP}/?secret`, ...headers }, 0, {}, { _error: FAILED })
const preflight = (line, names, grants) => {
  const [method, ...rest] = line.split(' ')
  const headers = { ...sent, 'Access-Control-Request-Method': method, 'Access-Control-Request-Headers': names }
  return entry(`OPTIONS ${rest.join(' ')}`, headers, 204, grants)
}

const harOf = (...entries) => JSON.stringify({ log: { version: '1.2', entries } }, null, 2)
const reportOn = async (...chunks) => explainHar(await readHar(chunks.map((chunk) => Buffer.from(chunk))), undefined)
const requestsIn = async (...entries) => (await reportOn(harOf(...entries))).requests

t.test('each preflight is paired with its own request', async (t) => {
  const grants = { Origin: APP, Methods: 'PUT', Headers: 'x-a' }
  const requests = await requestsIn(
    preflight('PUT /a 5', '', {}),
    stopped('PUT /a 0'),
    stopped('PUT /a 1000', { 'x-b': '1' }),
    entry('PUT /a 1001', { ...sent, 'x-a': '1' }, 200, grants),
    preflight('PUT /a 1002', 'authorization,x-b', grants),
    preflight('PUT /a 1003', 'x-a', grants),
    entry('PUT /a 2000', sent, 200, grants),
    preflight('DELETE /a 3000', '', grants),
    preflight('PUT /b 4000', '', grants),
  )
  t.strictSame(
    requests.map(({ entry, method, verdict, blockedBecause }) => [entry, method, verdict, blockedBecause[0]]),
    [
      [2, 'PUT', 'blocked', 'there is no Access-Control-Allow-Origin'],
      [3, 'PUT', 'blocked', 'Access-Control-Allow-Headers does not have authorization'],
      [4, 'PUT', 'allowed', undefined],
      [7, 'PUT', 'allowed', undefined],
      [8, 'DELETE', 'blocked', 'Access-Control-Allow-Methods does not have DELETE'],
      [9, 'PUT', 'preflight-passed', undefined],
    ],
  )
})

t.test('what an error says of credentials', async (t) => {
  const star = { Origin: '*' }
  const one = async (...entries) => (await requestsIn(...entries))[0]
  t.match(await one(entry('GET /', sent, 200, star, { _error: FAILED })), { verdict: 'blocked', credentials: true })
  t.hasStrict(await one(entry('GET /', sent, 200, star)), { verdict: 'allowed', credentials: null })
  t.match(await one(entry('GET /', sent, 200, star, { _error: 'net::ERR_ABORTED' })), { verdict: 'allowed' })
  t.match(await one(entry('GET /', sent, 200, star, { _error: 'net::ERR_CONNECTION_RESET' })), { verdict: 'failed' })
  const wild = preflight('GET /', 'authorization', { Origin: APP, Credentials: 'true', Headers: '*' })
  t.match(await one(wild, stopped('GET /')), { blockedBecause: [/\* does not count with credentials/] })
  t.match(
    await one(wild, entry('GET /', sent, 200, star)),
    { verdict: 'allowed' },
    'browsers let * cover Authorization',
  )

  // Firefox records no error, and keeps the cookies.
  t.match(await one(entry('GET /', { ...sent, Cookie: 'secret' }, 200, star, {})), { verdict: 'blocked' })
  t.match(await one(entry('GET /', sent, 200, star, {})), { verdict: 'allowed', notes: [/if the page asked for cred/] })
  t.match(await one(entry('GET /', sent, 0, {}, {})), { verdict: 'unknown' })
  // Safari records the console's message.
  const _error = 'Cannot use wildcard in Access-Control-Allow-Origin when credentials flag is true.'
  t.match(await one(entry('GET /', sent, 0, {}, { _error })), { verdict: 'blocked', credentials: true })
})

t.test('what is not a CORS failure', async (t) => {
  const requests = await requestsIn(
    entry('GET /image', { Referer: APP }, 200),
    { ...stopped('GET /broken-image'), _resourceType: 'image' },
    entry('POST /beacon', { ...sent, 'Sec-Fetch-Mode': 'no-cors' }, 200),
    entry('POST /form', { ...sent, 'Upgrade-Insecure-Requests': '1' }, 200),
    entry('POST /same-origin', { Origin: API }, 500),
    entry('POST /beacon-over-http', sent, 200),
    entry('GET /revalidated', sent, 304),
    entry('GET /down', sent, 0, {}, { _error: 'net::ERR_CONNECTION_REFUSED' }),
  )
  t.strictSame(
    requests.map(({ url, verdict }) => `${url.slice(API.length)} ${verdict}`),
    ['/beacon-over-http unknown', '/revalidated allowed', '/down failed'],
  )
})

const SAMPLE = harOf(
  entry('GET /a', { ...sent, Authorization: 'secret', 'X-Key': 'secret' }, 200, {}, { _error: FAILED }),
  entry('GET /b;id=secret', sent, 200, {}, { _error: FAILED }),
  stopped('DELETE /a'),
  preflight('DELETE /a', '', { Origin: APP }),
  entry('GET /c', sent, 200, { Origin: `\x1b[2J${APP}/?secret` }, { _error: FAILED }),
  entry('GET /d', sent, 0, {}, { _error: `cancelled ${API}/?secret` }),
  entry('PUT /a', { Referer: APP }, -1, {}, { _failureText: FAILED }),
).replaceAll(API, 'http://secret:secret@127.0.0.1')

t.test('the command groups by cause, gives the file and line, and prints no secret', async (t) => {
  const root = folder(t, {
    'a.har': SAMPLE,
    'fine.har': harOf(entry('GET /', sent, 200, { Origin: APP })),
    'a.yaml': toYaml(rules({ matches: prefix('/a'), filters: [cors()] })),
  })
  const explain = (...args) => corsway(['explain', '--har', ...args], { cwd: root })
  const [text, json, fine] = await Promise.all([
    explain('a.har'),
    explain('a.har', '--format', 'json', '--config', 'a.yaml'),
    explain('fine.har'),
  ])
  t.match(text, { code: 1, stdout: /BLOCKED: 5, for 4 causes.\n\n1. The browser stops 2 requests: there is no Access/ })
  t.match(fine, { code: 0, stdout: /1 cross-origin request. The file shows none as blocked/ })
  t.match(JSON.parse(json.stdout).requests, [
    { method: 'GET', url: `${API}/a`, verdict: 'blocked' },
    { changes: [`send Access-Control-Allow-Origin: ${APP}`], notes: [/No rule in the files/] },
    { method: 'DELETE', step: 'preflight', changes: [/^a.yaml:\d+:\d+: add DELETE to allowMethods$/] },
    { verdict: 'blocked' },
    { verdict: 'failed' },
    { method: 'PUT', changes: [/add PUT to allowMethods/], notes: [/not from a recorded response/] },
  ])
  for (const { stdout, stderr } of [text, json]) t.notMatch(stdout + stderr, /secret|[^\n -~…]/)
})

t.test('a change to the files does not pass for the fix to a cause that they do not have', async (t) => {
  const root = folder(t, {
    'a.har': harOf(stopped('PUT /a'), preflight('PUT /a', '', {})),
    'a.yaml': toYaml(rules({ filters: [cors()] })),
  })
  const { stdout } = await corsway(['explain', '--har', 'a.har', '--config', 'a.yaml'], { cwd: root })
  t.match(stdout, /send Access-Control-Allow-Origin.*a.yaml:\d+:\d+: add PUT.*do not account for this.*another fault/s)
})

t.test('a file gives the same result however it was saved', async (t) => {
  const expected = await reportOn(SAMPLE)
  const utf32 = Buffer.from(Uint32Array.from(`\uFEFF${SAMPLE}`, (character) => character.codePointAt(0)).buffer)
  const reversed = (_, value) =>
    value?.constructor === Object ? Object.fromEntries(Object.entries(value).reverse()) : value
  const forms = {
    'a BOM': `\uFEFF${SAMPLE}`,
    CRLF: `${SAMPLE}\n`.replaceAll('\n', '\r\n'),
    'UTF-16LE': Buffer.from(`\uFEFF${SAMPLE}`, 'utf16le'),
    'UTF-16BE with no BOM': Buffer.from(SAMPLE, 'utf16le').swap16(),
    'UTF-32': utf32,
    'Latin-1': Buffer.from(SAMPLE.replaceAll('😀', ''), 'latin1'),
    'one line, with the keys reversed': JSON.stringify(JSON.parse(SAMPLE), reversed),
    'Ctrl-Z': `${SAMPLE}\r\n\x1A`,
  }
  for (const [name, form] of Object.entries(forms)) {
    t.strictSame(await reportOn(form), expected, name)
    t.strictSame(await reportOn(...Array.from(Buffer.from(form), (byte) => [byte])), expected, `${name}, byte by byte`)
  }
})

t.test('a file that cannot be read whole is refused with its cause', async (t) => {
  const table = [
    [SAMPLE.slice(0, SAMPLE.indexOf('DELETE')), /^is cut short, after 2 whole entries/],
    [SAMPLE.slice(0, -1), /^is cut short/],
    [SAMPLE.replace('"DELETE"', 'secret'), /^is not valid JSON, after 2 whole entries; export it again$/],
    [SAMPLE + SAMPLE, /one HAR file at a time/],
    [gzipSync(SAMPLE), /unpack it/],
    ['', /^is empty/],
    ...['secret', '[]', '{}', '{"log":{"entries":{}}}', '{"log":{"entries":[1,null]}}'].map((text) => [
      text,
      /^is not a HAR/,
    ]),
  ]
  for (const [text, message] of table) await t.rejects(reportOn(text), { message })
  t.match((await reportOn(harOf(stopped('GET /'), { request: {} }))).notes.join(), /no valid method, URL or headers: 1/)

  const path = join(folder(t, { 'a.har': SAMPLE }), 'a.har')
  truncateSync(path, MAX_HAR_BYTES + 1)
  t.match(await corsway(['explain', '--har', path]), { code: 2, stderr: /a.har: is over the limit of 1024 MiB/ })
  t.match(await corsway(['explain', '--har', `${path}x`]), { code: 2, stderr: /no such file/ })
})
