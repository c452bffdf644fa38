import { once } from 'node:events'
import t from 'tap'
import { corsway, serve } from '../support/cli.js'
import { proxied } from '../support/gateway.js'
import { backend, send, sendRaw } from '../support/http.js'
import { http2Session } from '../support/http2.js'
import { APP } from '../support/manifests.js'

t.jobs = 4
const settings = { idleTimeout: 1500 }
const headers = { connection: 'keep-alive' }
/** A request in flight is not idle, so this answer takes longer than the timeout. */
const slowly = (_, response) => setTimeout(() => response.end('late'), 2500)

t.test('an HTTP/1.1 connection is closed once it has been idle for the timeout', async (t) => {
  const { url } = await proxied(t, {}, slowly, { settings })
  const began = performance.now()
  t.match(await sendRaw(url, 'GET / HTTP/1.1\r\nHost: a\r\n\r\n'), /Keep-Alive: timeout=1\r\n.*late$/s)
  t.ok(performance.now() - began > 3900, 'not before the timeout')
  t.ok(performance.now() - began < 30_000, 'long before the default')
})

t.test('an HTTP/2 connection gets a GOAWAY once it has been idle for the timeout', async (t) => {
  const { url } = await proxied(t, {}, slowly, { settings })
  const { client, ask } = http2Session(t, url)
  const began = performance.now()
  const [{ body }, [code]] = await Promise.all([ask({}), once(client, 'goaway')])
  t.strictSame({ body, code }, { body: 'late', code: 0 })
  t.ok(performance.now() - began > 3900, 'not before the timeout')
  t.ok(performance.now() - began < 30_000, 'long before the default')
})

t.test('Keep-Alive announces the timeout, which is 75 s by default', async (t) => {
  t.equal((await send((await proxied(t)).url, { headers })).headers['keep-alive'], 'timeout=75')
  const args = ['--upstream', (await backend(t)).url, '--allow-origin', APP, '--workers', '2']
  const { url } = await serve(t, args, { env: { CORSWAY_IDLE_TIMEOUT: '620' } })
  t.equal((await send(url, { headers })).headers['keep-alive'], 'timeout=620')
})

t.test('a bad value is refused with the fix', async (t) => {
  t.match((await corsway(['serve', '--idle-timeout', '0'])).stderr, 'Write a number of seconds that is at least 1')
  t.match((await corsway(['serve', '--idle-timeout', '10m'])).stderr, 'Write a number of seconds')
})
