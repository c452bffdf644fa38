// What one auth server, or one route with `forwardBody`, can cost the process.
import t from 'tap'
import { guarded } from '../support/auth.js'
import { send } from '../support/http.js'
import { externalAuth, rules } from '../support/manifests.js'

t.test("an HTTP auth server's answer may have 1,024 headers", async (t) => {
  const answer = ({ url }, response) => {
    const [, status, count] = url.split('/').map(Number)
    response.writeHead(status, { 'Set-Cookie': Array(count).fill('a=1') }).end()
  }
  const { url } = await guarded(t, [rules({ filters: [externalAuth()] })], answer)
  const expected = { '/200/1000': 200, '/401/1000': 401, '/200/1025': 503, '/401/1025': 503 }
  for (const [path, status] of Object.entries(expected)) t.equal((await send(url, { path })).status, status, path)
})
