// What one auth server, or one route with `forwardBody`, can cost the process.
import { once } from 'node:events'
import t from 'tap'
import { AuthBodyBudget } from '../../dist/src/proxy/auth/body-budget.js'
import { guarded, PLACES, TOKEN } from '../support/auth.js'
import { corsOf, open, send } from '../support/http.js'
import { APP, externalAuth, rules } from '../support/manifests.js'

const MIB = 2 ** 20
const GREEDY = externalAuth({ forwardBody: { maxSize: 2 ** 31 - 1 } })
const post = (url, size, headers) =>
  send(url, {
    method: 'POST',
    headers: { ...TOKEN, connection: 'keep-alive', ...headers },
    body: Buffer.alloc(size, 'abc'),
  })

t.test("an HTTP auth server's answer may have 1,024 headers", async (t) => {
  const answer = ({ url }, response) => {
    const [, status, count] = url.split('/').map(Number)
    response.writeHead(status, { 'Set-Cookie': Array(count).fill('a=1') }).end()
  }
  const { url } = await guarded(t, [rules({ filters: [externalAuth()] })], answer)
  const expected = { '/200/1000': 200, '/401/1000': 401, '/200/1025': 503, '/401/1025': 503 }
  for (const [path, status] of Object.entries(expected)) t.equal((await send(url, { path })).status, status, path)
})

t.test('a body over 1 MiB gets 413, whatever the filter asks for', async (t) => {
  for (const place of ['a rule, before the policy', 'a listener']) {
    const { url, api } = await guarded(t, PLACES[place](GREEDY))
    for (const framing of [{}, { 'transfer-encoding': 'chunked' }]) {
      t.equal((await post(url, MIB, framing)).status, 200, place)
      t.ok(api.seen.pop().body === String(Buffer.alloc(MIB, 'abc')), 'the backend gets the same bytes')
      const refused = await post(url, MIB + 1, framing)
      t.equal(refused.status, 413, place)
      t.equal(corsOf(refused)['allow-origin'], APP)
    }
  }
})

t.test('the bodies that wait for an auth server are bounded, and are released however they end', async (t) => {
  const waiting = []
  const hang = ({ url }, response) => (url === '/hang' ? waiting.push(response) : response.end())
  const { url, auth } = await guarded(t, PLACES['a rule, before the policy'](GREEDY), hang, {
    settings: { authTimeout: 600_000 },
  })
  const endings = {
    admitted: (request, response) => (response.end(), once(request, 'response')),
    denied: (request, response) => (response.writeHead(401).end(), once(request, 'response')),
    abandoned: (request, response) => (request.destroy(), once(response, 'close')),
  }
  for (const [name, end] of Object.entries(endings)) {
    const requests = []
    while (requests.length < 32) {
      requests.push(
        open(url, { method: 'POST', path: '/hang' })
          .on('error', () => {})
          .end(Buffer.alloc(MIB)),
      )
      await once(auth.server, 'seen')
    }
    const refused = await post(url, 1)
    t.equal(refused.status, 503, 'one more byte does not fit')
    t.equal(corsOf(refused)['allow-origin'], APP)
    t.equal((await send(url)).status, 200, 'a request with no body is served')
    for (const request of requests) {
      const [answer] = await end(request, waiting.shift())
      if (answer) await once(answer.resume(), 'end')
    }
    t.equal((await post(url, MIB)).status, 200, `there is memory again once they are ${name}`)
  }
})

t.test('each namespace leaves as much memory free as it holds', async (t) => {
  const budget = new AuthBodyBudget()
  const fill = (name) => {
    let count = 0
    while (budget.reserveFor({ name }).grow(MIB)) count++
    return count
  }
  t.equal(fill('a/auth:80'), 32)
  t.equal(fill('a/other:80'), 0, 'a second auth server gains a namespace nothing')
  t.equal(fill('b/auth:80'), 16)
  t.ok(new AuthBodyBudget(100 * MIB).reserveFor({ name: 'a/auth:80' }).grow(100 * MIB), 'a body at a high ceiling fits')
})
