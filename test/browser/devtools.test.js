// Calls fail in Chromium. `explain` gets each as a person would hand it over, from DevTools' own code, and must name the
// cause that the console gave.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { askLive } from '../../dist/src/advice/explain/live.js'
import { explainConsole } from '../../dist/src/advice/pasted/console.js'
import { readPasted } from '../../dist/src/advice/pasted/read.js'
import { explainCurl } from '../../dist/src/advice/pasted/request.js'
import { needsBrowser } from '../support/browser.js'
import { corsway } from '../support/cli.js'
import { openWithDevTools } from '../support/devtools.js'
import { backend } from '../support/http.js'
import { folder } from '../support/manifests.js'

const PUT = {
  method: 'PUT',
  headers: { 'content-type': 'application/json', authorization: 'Bearer secret', 'x-odd': 'secret %PATH% ^&"\'!' },
  body: '{"a":"secret\' !\n-X GET"}',
}
const COOKIES = { credentials: 'include' }

/** Each cause in the console's words and in ours. */
const MISSING = [/No 'Access-Control-Allow-Origin' header/, /there is no Access-Control-Allow-Origin/]
const WILDCARD = [/must not be the wildcard/, /is \*, which does not count with credentials/]
const CREDENTIALS = [/must be 'true'/, /Access-Control-Allow-Credentials is not "true"/]

/** `grants` changes the Access-Control-Allow-* headers of a server that otherwise allows everything. */
const CALLS = {
  fine: { init: { ...PUT, ...COOKIES } },
  public: { init: PUT, grants: { origin: '*', credentials: null } },
  missing: { grants: { origin: null }, cause: MISSING },
  'missing-at-preflight': { init: PUT, grants: { origin: null }, cause: MISSING },
  'bad-gateway': { status: 502, grants: { origin: null }, cause: MISSING },
  other: {
    grants: { origin: 'https://other.test' },
    cause: [/not equal to the supplied origin/, /"https:\/\/other.test", which is not/],
  },
  several: { grants: { origin: ['*', '*'] }, cause: [/multiple values/, /has several values/] },
  wildcard: { init: COOKIES, grants: { origin: '*' }, cause: WILDCARD },
  'wildcard-at-preflight': { init: { ...PUT, ...COOKIES }, grants: { origin: '*' }, cause: WILDCARD },
  credentials: { init: COOKIES, grants: { credentials: null }, cause: CREDENTIALS },
  'credentials-at-preflight': { init: { ...PUT, ...COOKIES }, grants: { credentials: null }, cause: CREDENTIALS },
  method: {
    init: { method: 'DELETE' },
    grants: { methods: 'PUT' },
    cause: [/Method DELETE is not/, /Methods does not have DELETE/],
  },
  header: {
    init: PUT,
    grants: { headers: 'content-type, x-odd' },
    cause: [/field authorization is not/, /Headers does not have authorization/],
  },
  'star-header': {
    init: { headers: { 'x-a': '1' }, ...COOKIES },
    grants: { headers: '*' },
    cause: [/field x-a is not/, /Headers does not have x-a/],
  },
  malformed: { init: PUT, grants: { methods: 'GET PUT' }, cause: [/Cannot parse/, /Methods is not a list of names/] },
  status: { init: PUT, status: 401, cause: [/HTTP ok status/, /the status is (401|not 2xx)/] },
  redirected: {
    init: PUT,
    status: 308,
    location: '/a?secret',
    cause: [/Redirect is not allowed/, /follows no redirect/],
  },
  password: {
    status: 302,
    location: 'http://a:secret@$host/fine',
    cause: [/username and password/, /a user name or a password/],
  },
}

t.test('what Chromium blocks', { ...needsBrowser, timeout: 600_000 }, async (t) => {
  const pages = await backend(t, (_, response) =>
    response.writeHead(200, { 'content-type': 'text/html', 'set-cookie': 'id=secret' }).end(),
  )
  const nameIn = (url) => new URL(url, pages.url).pathname.slice(1)
  const api = await backend(t, ({ url, headers }, response) => {
    const { status = 200, location, grants } = CALLS[nameIn(url)]
    const all = {
      origin: pages.url,
      credentials: 'true',
      methods: 'PUT',
      headers: headers['access-control-request-headers'],
    }
    for (const [name, value] of Object.entries({ ...all, ...grants }))
      if (value) response.setHeader(`access-control-allow-${name}`, value)
    response.writeHead(status, location && { location: location.replace('$host', headers.host) }).end('secret')
  })
  const playwrightHar = join(folder(t), 'playwright.har')
  const recordHar = { path: playwrightHar, urlFilter: `${api.url}/**` }
  const { context, page, exported } = await openWithDevTools(t, `${pages.url}/?secret`, { recordHar })

  const logged = {}
  for (const [name, { init, cause }] of Object.entries(CALLS)) {
    const message = cause && page.waitForEvent('console', (one) => one.text().includes(`/${name}?`))
    const read = ([url, init]) =>
      fetch(url, init)
        .then((response) => response.text())
        .then(
          () => true,
          () => false,
        )
    t.equal(await page.evaluate(read, [`${api.url}/${name}?a[]=secret`, init]), !cause, `${name} in the browser`)
    if (cause) t.match((logged[name] = (await message).text()), cause[0], `${name} in the console`)
  }
  const { har, copies } = await exported(api.url, api.seen.length)
  await context.close()

  const explainHar = async (input) => {
    const { code, stdout } = await corsway(['explain', '--har', '-', '--format', 'json'], { input })
    return { code, ...JSON.parse(stdout) }
  }
  const verdicts = Object.entries(CALLS).map(([name, { cause }]) => [name, cause ? 'blocked' : 'allowed'])
  const verdictsIn = ({ requests }) => requests.map(({ url, verdict }) => [nameIn(url), verdict])

  await t.test("DevTools' HAR file", async (t) => {
    const before = api.seen.length
    const report = await explainHar(har)
    t.equal(report.code, 1)
    t.strictSame(Object.fromEntries(verdictsIn(report)), Object.fromEntries(verdicts))
    t.equal(report.requests.length, verdicts.length, 'each preflight counts with its request')
    for (const { url, blockedBecause } of report.requests.filter(({ verdict }) => verdict === 'blocked'))
      t.match(blockedBecause.join(), CALLS[nameIn(url)].cause[1], nameIn(url))
    t.notMatch(JSON.stringify(report), /secret/)
    t.equal(api.seen.length, before, 'nothing is sent')
    const resaved = `\uFEFF${JSON.stringify(JSON.parse(har), null, '\t').replaceAll('\n', '\r\n')}`
    t.strictSame(await explainHar(Buffer.from(resaved, 'utf16le')), report, 'reformatted, in UTF-16 with CRLF')
  })

  await t.test("Playwright's HAR file", async (t) => {
    const report = await explainHar(readFileSync(playwrightHar))
    t.strictSame(Object.fromEntries(verdictsIn(report)), Object.fromEntries(verdicts))
    t.match(report.notes.join(), /cannot show which check failed/)
    t.notMatch(JSON.stringify(report), /secret/)
  })

  await t.test('the console', async (t) => {
    for (const [name, text] of Object.entries(logged)) {
      const explanation = await explainConsole(readPasted(text), undefined)
      t.match(explanation, { verdict: 'blocked', url: `${api.url}/${name}`, origin: pages.url, errors: { length: 1 } })
      t.match(explanation.errors[0].blockedBecause.join(), CALLS[name].cause[1], name)
      t.notMatch(JSON.stringify(explanation), /secret/)
    }
  })

  await t.test('Copy as cURL, of each request and of each preflight', async (t) => {
    t.ok(copies.length > verdicts.length)
    for (const { url, method, posix, cmd } of copies) {
      const { init, cause } = CALLS[nameIn(url)]
      const title = `${method} ${nameIn(url)}`
      const curl = readPasted(posix)
      t.equal(curl.url.href, url, `${title}: the URL`)
      t.strictSame(readPasted(cmd), curl, `${title}: the form for cmd`)
      const result = await explainCurl(curl, { headers: [], follow: false }, askLive(true), true)
      const { verdict, steps } = (init?.credentials ? result.withCredentials : result.withoutCredentials) ?? result
      t.equal(verdict, cause ? 'blocked' : 'allowed', title)
      if (cause) t.match(steps.at(-1).blockedBecause.join(), cause[1], `${title}: the cause`)
      t.notMatch(JSON.stringify(result), /secret/)
    }
  })
})
