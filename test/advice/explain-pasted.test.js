import { existsSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { pageCallOf } from '../../dist/src/advice/captured.js'
import { explainConsole } from '../../dist/src/advice/pasted/console.js'
import { readPasted } from '../../dist/src/advice/pasted/read.js'
import { corsway } from '../support/cli.js'
import { backend } from '../support/http.js'
import { APP, cors, folder, prefix, rules, toYaml } from '../support/manifests.js'

const API = 'http://127.0.0.1'

async function explain(args, input) {
  const { code, stdout, stderr } = await corsway(['explain', '--format', 'json', ...args], { input })
  return { code, stderr, ...JSON.parse(stdout || '{}') }
}

const configOf = (t, ...list) => ['--config', join(folder(t, { 'a.yaml': toYaml(rules(...list)) }), 'a.yaml')]

t.test('each browser copies the same request in its own way', async (t) => {
  const forms = {
    Chromium: String.raw`curl --url '${API}/a?b\[\]=1&c' \
  -H 'accept: */*' \
  -b 'id=1' \
  -H 'priority: u=1, i' \
  -H 'sec-ch-ua: "Chromium";v="156"' \
  -H $'x-a: it\'s "1"\u0021' \
  --data-raw $'{\n}'`,
    'older Chromium': String.raw`curl '${API}/a?b\[\]=1&c' -H 'authority: a' -H 'cookie: id=1' -H 'x-a: it'\''s "1"!' --data-binary '{}' --compressed`,
    'Chromium for cmd': String.raw`curl --url ^"${API}/a?b^\[^\]=1^&c^" ^
  -b ^"id=1^" ^
  -H ^"x-a: it's ^\^"1^\^"^!^" ^
  --data-raw ^"^{^

 -X GET^}^"`,
    'older Chromium for cmd': String.raw`curl "${API}/a?b\[\]=1&c" ^
  -H "cookie: id=1" ^
  -H ^"x-a: it's ^\^"1^\^"!^" ^
  --data-raw "a^"`,
    Firefox: String.raw`curl '${API}/a?b[]=1&c' \
  --globoff \
  -X POST \
  -H 'User-Agent: Mozilla/5.0' \
  -H 'Accept-Language: ${'en-US;q=0.5,'.repeat(12)}de' \
  -H $'X-A: it\'s "1"\041' \
  -H 'Cookie: id=1' \
  -H 'Alt-Used: a' \
  -H 'TE: trailers' \
  --data-raw a`,
    'Firefox for cmd': String.raw`curl.exe ^"${API}/a?b^[^]=1^&c^" ^
  --globoff ^
  -X POST ^
  -H ^"X-A: it's ^\^"1^\^"^!^" ^
  -H ^"Cookie: id=1^"`,
    Safari: String.raw`curl '${API}/a?b\[\]=1&c' \
-X 'POST' \
-H 'Host: 127.0.0.1' \
-H 'Content-Length: 1' \
-H 'Cookie: id=1' \
-H $'X-A: it\'s \x221\x22\041' \
--data 'a'`,
    'from a chat': `\`\`\`sh\n$ curl -sSXPOST ${API}/a?b[]=1&c \\  -bid=1 \\ \n -H "x-a: it's \\"1\\"!" | jq -r .a\n\`\`\``,
  }
  for (const [name, text] of Object.entries(forms)) {
    const curl = readPasted(text)
    const { method, headers, credentials } = pageCallOf(curl)
    t.strictSame(
      { url: curl.url.href, method, headers, credentials },
      { url: `${API}/a?b[]=1&c`, method: 'POST', headers: [['x-a', 'it\'s "1"!']], credentials: true },
      name,
    )
  }
})

t.test("which headers are the page's", async (t) => {
  const own = (method, headers) =>
    pageCallOf({ method, headers: Object.entries(headers) }).headers.map(([name]) => name)
  const reload = { 'cache-control': 'no-cache', pragma: 'no-cache' }
  t.strictSame(own('GET', { origin: APP, ...reload, 'if-none-match': 'a' }), [], '"Disable cache", and revalidation')
  t.strictSame(own('GET', reload), ['cache-control', 'pragma'], 'Chromium shows none of its own before the preflight')
  t.strictSame(own('GET', { origin: APP, 'cache-control': 'no-cache' }), ['cache-control'], 'a browser adds both')
  t.strictSame(own('PUT', { origin: APP, 'if-none-match': '*' }), ['if-none-match'])
  t.strictSame(own('GET', { 'accept-language': 'en_US', accept: 'a/b' }), ['accept-language', 'accept'])
  t.ok(pageCallOf({ method: 'GET', headers: [['sec-fetch-storage-access', 'none']] }).credentials)
})

t.test('text that cannot be read is refused with its cause, and is not repeated', async (t) => {
  const table = [
    [`curl '${API}/?secret' -H 'a: secret`, /cut short/],
    [`curl '${API}/?secret' \\\n`, /cut short/],
    [`curl ^"${API}/?secret^" ^\n`, /cut short/],
    [`curl ^"${API}/?secret`, /cut short/],
    [`curl '${API}/?secret' -H`, /ends at -H/],
    [`curl '${API}/' ;\ncurl '${API}/?secret'`, /several curl commands.*--har/],
    [`curl ^"${API}/^" &\ncurl ^"${API}/?secret^"`, /several curl commands/],
    [`curl ${API}/ -H a: secret`, /lost its quotes/],
    [`curl ${API}/ --proxy-user=a:secret`, /has --proxy-user, /],
    [`curl ${API}/ --config secret`, /put it before curl/],
    [`curl ${API}/ -H 'Bearer secret'`, /not "Name: value"/],
    [`curl ${API}/ -H $'a: secret\\r\\nb: c'`, /header a has a character/],
    [`curl ${API}/ -H @secret`, /from a file/],
    [`curl ${API}/ -X 'secret a'`, /no valid method/],
    ["curl 'ftp://a:secret@127.0.0.1/'", /no valid URL/],
    ["curl 'ws://127.0.0.1/?secret'", /WebSocket/],
    ['curl -b secret', /no URL/],
    ['fetch("http://127.0.0.1/?secret")', /use Copy as cURL/],
    ['TypeError: Failed to fetch secret', /hides its cause/],
    ['Cross-Origin Request Warning: secret (Reason: the `Authorization` header is not covered)', /add Authorization/],
    ['{"log": {"secret": 1}}', /--har/],
    ['secret', /neither a curl command nor a CORS error/],
    ['\n', /empty/],
  ]
  for (const [text, message] of table) {
    const error = t.throws(() => readPasted(text), message, text)
    t.notMatch(error.message, /secret/)
  }
  const { url, port, seen } = await backend(t)
  for (const args of [
    [`http://a:secret@127.0.0.1:${port}/`, '--origin', APP],
    [`127.0.0.1:${port}/?secret`, '--origin', APP],
    [url, '-H', 'Authorization: secret\n'],
    [url, '--origin', 'app/?secret'],
    [url, '--cookie=secret'],
    [url, '-ua:secret'],
    ['curl', `${url}/?secret`],
  ]) {
    const { code, stderr } = await explain(args)
    t.strictSame({ code, leaks: stderr.includes('secret') }, { code: 2, leaks: false }, stderr)
  }
  t.equal(seen.length, 0, 'nothing is sent')
})

t.test('a pasted command is never run, and its cookies and body are never sent', async (t) => {
  const api = await backend(t, (_, response) =>
    response
      .writeHead(200, {
        'access-control-allow-origin': APP,
        'access-control-allow-credentials': 'true',
        'access-control-allow-headers': 'authorization, x-a',
      })
      .end(),
  )
  const marker = join(folder(t), 'ran')
  const url = api.url.replace('//', '//secret:secret@')
  const text = `curl '${url}/a;s=secret?secret#secret' -H 'Referer: ${APP}/page?secret' -H 'Authorization: secret' -H "x-a: $(touch ${marker})" -H 'Sec-Fetch-Mode: cors' --data-raw secret`
  const unsent = await explain(['-'], `${text} -b id=secret; touch ${marker}`)
  t.match(unsent, { code: 0, verdict: 'preflight-passed', url: `${api.url}/a;…`, origin: APP })
  t.match(unsent.notes[0], 'without its cookies and with an empty body')
  t.strictSame(
    api.seen.map(({ method }) => method),
    ['OPTIONS'],
  )

  const { code, stdout, stderr } = await corsway(['explain', '--send', '-'], {
    input: Buffer.from(`\uFEFF${text}\r\n`, 'utf16le'),
  })
  t.match({ code, stdout }, { code: 0, stdout: /^ALLOWED/m })
  t.notMatch(JSON.stringify(unsent) + stdout + stderr, /secret|cannot set/)
  t.strictSame(
    api.seen.slice(1).map(({ method, url, headers, body }) => [method, url, headers.cookie, body]),
    [
      ['OPTIONS', '/a;s=secret?secret', undefined, ''],
      ['POST', '/a;s=secret?secret', undefined, ''],
    ],
    'each is sent once, though both credentials modes are checked',
  )
  t.notOk(existsSync(marker))
})

t.test('where the credentials mode decides, both verdicts are given', async (t) => {
  const config = configOf(t, { filters: [cors()] })
  const curl = ['curl', `${API}/`, '-H', `Origin: ${APP}`]
  t.match(await explain([...config, ...curl]), {
    code: 2,
    verdict: 'unknown',
    withoutCredentials: { verdict: 'allowed' },
    withCredentials: { verdict: 'blocked', changes: [/a.yaml:\d+:\d+: set allowCredentials: true/] },
  })
  t.match(
    (await corsway(['explain', ...config, ...curl])).stdout,
    /^Without credentials: ALLOWED.*^With credentials: BLOCKED\n.*is not "true"/ms,
  )
  t.match(await explain([...config, ...curl, '-b', 'a=1']), { code: 1, verdict: 'blocked' })
  t.match(await explain([...config, '--no-credentials', ...curl]), { code: 0, verdict: 'allowed' })
  const either = await explain([...config, ...curl, '-X', 'PUT'])
  t.match(either, { code: 1, changes: { length: 1, 0: /add PUT/ } })
  t.match(either.notes.join(), /If they were, also: .*allowCredentials/)
})

t.test('a pasted preflight stands for the request that it announces', async (t) => {
  const config = configOf(t, { filters: [cors()] })
  const headers = [
    `Origin: ${APP}`,
    'Access-Control-Request-Method: PUT',
    'Access-Control-Request-Headers: accept,user-agent',
  ]
  const result = await explain([...config, 'curl', API, '-X', 'OPTIONS', ...headers.flatMap((text) => ['-H', text])])
  t.strictSame(
    result.changes.map((change) => change.split(': ')[1]),
    ['add PUT to allowMethods', 'add accept, user-agent to allowHeaders'],
  )
})

t.test('a request that is not in cors mode is not called allowed', async (t) => {
  const config = configOf(t, { filters: [cors({ allowOrigins: [APP], allowCredentials: true })] })
  const inMode = (mode, dest) =>
    explain([...config, 'curl', API, '-e', APP, '-H', `Sec-Fetch-Mode: ${mode}`, '-H', `Sec-Fetch-Dest: ${dest}`])
  t.match(await inMode('no-cors', 'empty'), { code: 1, changes: [/remove mode: 'no-cors'/] })
  t.match(await inMode('navigate', 'document'), { code: 2, stderr: /CORS does not apply/ })
})

const URL = `${API}/a?secret`
const chromium = (reason) =>
  `Access to fetch at '${URL}' from origin '${APP}' has been blocked by CORS policy: ${reason}`
const firefox = (reason, end = '') =>
  `Cross-Origin Request Blocked: The Same Origin Policy disallows reading the remote resource at ${URL}. (Reason: ${reason}).${end}`
const safari = (reason) =>
  `[Error] ${reason}\n[Error] Fetch API cannot load ${URL} due to access control checks.\n[Error] Failed to load resource: ${reason} (a, line 0)`

t.test("Firefox's and Safari's console errors", async (t) => {
  const table = [
    [
      firefox('CORS header ‘Access-Control-Allow-Origin’ missing', ' Status code: 200.'),
      /^send Access-Control-Allow-Origin: <the page/,
    ],
    [firefox('CORS header ‘Access-Control-Allow-Origin’ missing', ' Status code: 502.'), /^fix the cause of the 502/],
    [firefox('CORS header ‘Access-Control-Allow-Origin’ does not match ‘https://a.test/?secret’'), /^send Access/],
    [firefox('Multiple CORS header ‘Access-Control-Allow-Origin’ not allowed'), /from one layer only/],
    [
      firefox('Credential is not supported if the CORS header ‘Access-Control-Allow-Origin’ is ‘*’'),
      /Origin.*Credentials/,
    ],
    [firefox('expected ‘true’ in CORS header ‘Access-Control-Allow-Credentials’'), /^send Access-Control-Allow-Cred/],
    [firefox('Did not find method in CORS header ‘Access-Control-Allow-Methods’'), /^add the method/],
    [
      firefox(
        'header ‘x-a’ is not allowed according to header ‘Access-Control-Allow-Headers’ from CORS preflight response',
      ),
      /^add x-a/,
    ],
    [firefox('CORS preflight response did not succeed', ' Status code: 401.'), /ahead of authentication/],
    [firefox('CORS request did not succeed', ' Status code: (null).'), /server is up/],
    [firefox('a reason of the future'), /paste/],
    [safari(`Origin ${APP} is not allowed by Access-Control-Allow-Origin. Status code: 200`), `Origin: ${APP}`],
    [
      safari('Cannot use wildcard in Access-Control-Allow-Origin when credentials flag is true.'),
      /Origin.*Credentials/,
    ],
    [safari('Credentials flag is true, but Access-Control-Allow-Credentials is not "true".'), /Credentials: true/],
    [safari('Access-Control-Allow-Origin cannot contain more than one origin.'), /from one layer only/],
    [safari('Method patch is not allowed by Access-Control-Allow-Methods.'), /write the method as PATCH/],
    [safari('Request header field X-A is not allowed by Access-Control-Allow-Headers.'), /^add x-a/],
    [safari('Preflight response is not successful. Status code: 405'), /answer the OPTIONS/],
    [`XMLHttpRequest cannot load ${URL} due to access control checks.`, /paste the line before it/],
  ]
  for (const [text, change] of table) {
    const explanation = await explainConsole(readPasted(text), undefined)
    t.match(explanation, { verdict: 'blocked', url: `${API}/a`, errors: { length: 1 } }, text)
    t.match(explanation.changes.join(), change)
    t.notMatch(JSON.stringify(explanation), /secret/)
  }
})

t.test('a whole console, wrapped, gives each error once', async (t) => {
  const missing = chromium("No 'Access-Control-Allow-Origin' header is present on the requested resource.")
  const method = chromium('Method PUT is not allowed by Access-Control-Allow-Methods in preflight response.')
  const text = `(index):1 ${missing}\nGET ${URL} net::ERR_FAILED\n${method.replaceAll(' is ', '\r\n  is ')}\n${missing}`
  const { errors } = await explainConsole(readPasted(text), undefined)
  t.strictSame(
    errors.map(({ blockedBecause }) => blockedBecause),
    [['there is no Access-Control-Allow-Origin'], ['Access-Control-Allow-Methods does not have PUT']],
  )
})

t.test('a console error is never called allowed, and sends nothing', async (t) => {
  const api = await backend(t)
  const config = configOf(t, { matches: prefix('/a'), filters: [cors()] })
  const missing = chromium("No 'Access-Control-Allow-Origin' header is present on the requested resource.")
  for (const args of [[], config]) {
    const { code, stdout } = await corsway(['explain', ...args, '-'], { input: missing.replace(API, api.url) })
    t.match({ code, stdout }, { code: 1, stdout: /^BLOCKED in Chromium/ })
    t.notMatch(stdout, /ALLOWED|secret/)
  }
  t.equal(api.seen.length, 0)
  const header = safari('Request header field X-A is not allowed by Access-Control-Allow-Headers.')
  t.match(await explain([...config, '--origin', APP, '-'], header), {
    changes: [/a.yaml:\d+:\d+: add x-a to allowHeaders/],
  })
  t.match(await explain([...config, '-'], header), { errors: [{ notes: [/--origin/] }] })
  const failing = firefox('CORS header ‘Access-Control-Allow-Origin’ missing', ' Status code: 502.')
  t.match(
    await explain([...config, '--origin', 'https://other.test', '-'], failing),
    { changes: [/^fix the cause of the 502/, /a.yaml:\d+:\d+: .*allowOrigins/] },
    'no change to a policy mends a failing server',
  )
})

t.test('an error about a redirect to another origin points to a missing session first', async (t) => {
  const input = `Access to fetch at 'https://login.test/auth' (redirected from 'https://api.test/me') from origin '${APP}' has been blocked by CORS policy: No 'Access-Control-Allow-Origin' header is present on the requested resource.`
  const { stdout } = await corsway(['explain', '-'], { input })
  t.match(stdout, /What fixes it:\n {2}if this URL is a sign-in page, the user has no session/)
})
