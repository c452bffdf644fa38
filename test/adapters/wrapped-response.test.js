// Middleware such as morgan wraps `writeHead`, and understands only some of its forms. `npm run test:runtimes` has the
// real packages.
import { createServer } from 'node:http'
import t from 'tap'
import { corsMiddleware } from 'corsway/node'
import { corsOf, listen, preflight, send } from '../support/http.js'
import { APP } from '../support/manifests.js'

t.test('an earlier wrapper of writeHead is given a status alone, and can read every header', async (t) => {
  const middleware = corsMiddleware({ allowOrigins: [APP], enforce: true })
  const calls = []
  const server = createServer((request, response) => {
    const { writeHead } = response
    response.writeHead = (...args) => {
      calls.push({ args, vary: response.getHeader('vary') })
      return writeHead.apply(response, args)
    }
    middleware(request, response, () => response.writeHead(200, ['X-One', '1']).end())
  })
  const { url } = await listen(t, server)
  t.equal(corsOf(await preflight(url, APP))['allow-origin'], APP)
  await send(url, { headers: { origin: 'https://evil.test' } })
  t.equal((await send(url, { headers: { origin: APP } })).headers['x-one'], '1')
  t.strictSame(
    calls,
    [204, 403, 200].map((status) => ({ args: [status], vary: 'Origin' })),
  )
})

t.test('an imitation of a request may have header names in any case', async (t) => {
  const middleware = corsMiddleware({ enforce: true })
  const statusFor = (Origin) =>
    new Promise((resolve) => {
      const response = { setHeader() {}, getHeader() {}, end: () => resolve(response.statusCode) }
      middleware({ method: 'POST', headers: { Origin, Host: 'api.test' } }, response, () => resolve(200))
    })
  t.equal(await statusFor('https://evil.test'), 403)
  t.equal(await statusFor('http://api.test'), 200)
})
