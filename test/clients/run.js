// `npm run test:clients`: other languages' HTTP/2 clients against the command. It needs Go, Java, Python and curl.
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { CACHE } from '../support/cache.js'
import { authority } from '../support/certificates.js'
import { run, serve } from '../support/cli.js'
import { rawBackend } from '../support/http.js'
import { folder, gatewayOf, on, prefix, secret, secured, toYaml } from '../support/manifests.js'

t.setTimeout(600_000)
const here = (name) => join(import.meta.dirname, name)

async function output(file, args, env) {
  const { code, stdout, stderr } = await run(file, args, { env, timeout: 300_000 })
  return code === 0 ? stdout.trim() : `exit ${code}: ${stderr}`
}

t.test('Go reads a download that ends just as its 4 MiB window is used up', async (t) => {
  const body = Buffer.alloc(2 ** 22)
  const responses = {
    '/close-delimited': ['\r\n', body],
    '/chunked': ['Transfer-Encoding: chunked\r\n\r\n400000\r\n', body, '\r\n0\r\n\r\n'],
  }
  const api = await rawBackend(t, (socket, request) => {
    const parts = ['HTTP/1.1 200 OK\r\n', ...responses[request.split(' ')[1]]]
    const last = parts.length > 3 ? parts.pop() : ''
    socket.write(Buffer.concat(parts.map((part) => Buffer.from(part))), () => setTimeout(() => socket.end(last), 300))
  })
  const { url } = await serve(t, ['--upstream', api.url, '--allow-origin', 'https://app.test'])
  for (const path of Object.keys(responses))
    t.equal(await output('go', ['run', here('download.go'), url + path]), `HTTP/2.0 ${body.length}`, path)
})

t.test("clients read the gateway's own answer to an upload", async (t) => {
  const { ca, issue } = await authority()
  const routes = toYaml(
    gatewayOf('g', [secured('any', undefined, 's')]),
    secret('s', await issue('127.0.0.1')),
    on('any', { matches: prefix('/api') }),
  )
  const files = folder(t, { 'routes.yaml': routes, 'ca.pem': ca, body: Buffer.alloc(5_000_000) })
  const flags = ['--port-map', '443=0', '--backend', 'api=http://127.0.0.1:9']
  const { url } = await serve(t, ['--config', join(files, 'routes.yaml'), ...flags])
  const args = [`${url}/none`, join(files, 'ca.pem')]

  const PYTHONPATH = join(CACHE, 'httpx')
  if (!existsSync(PYTHONPATH)) await output('python3', ['-m', 'pip', 'install', '--target', PYTHONPATH, 'httpx[http2]'])
  const curl = ['-sS', '--noproxy', '*', '-o', '/dev/null', '-w', '%{http_version} %{http_code}', '--cacert', args[1]]

  t.equal(await output('java', [here('Upload.java'), ...args]), 'HTTP_2 404', "Java's HttpClient")
  t.equal(await output('python3', [here('upload.py'), ...args], { PYTHONPATH }), 'HTTP/2 404', 'httpx')
  t.equal(await output('curl', [...curl, '--data-binary', `@${join(files, 'body')}`, args[0]]), '2 404', 'curl')
})
