// Real nginx and real Python behind the gateway. `npm run soak` runs this.
import { execFileSync } from 'node:child_process'
import fc from 'fast-check'
import t from 'tap'
import { gateway } from '../support/gateway.js'
import { freePort, send } from '../support/http.js'
import { rules } from '../support/manifests.js'
import { nestedRules, oddPaths, ruleOver } from '../support/paths.js'
import { nginx, nginxCommand, nginxFile } from './nginx.js'
import { launch, prepare } from './peers.js'

async function started(t, name, command, files = {}) {
  const port = await freePort()
  const server = await launch(
    { name, command: command(port), files: () => (files.call ? files(port) : files) },
    { port },
  )
  t.teardown(server.stop)
  return server
}

t.test('whatever nginx, new URL() or Python would serve lies under the rule that we chose', async (t) => {
  prepare(nginx)
  const config = (port) => ({
    'nginx.conf': nginxFile([`server { listen 127.0.0.1:${port}; return 200 "$request_uri $uri"; }`]),
  })
  const api = await started(t, 'nginx', () => nginxCommand, config)
  const { url, outcomes } = await gateway(t, [nestedRules], { backends: { api: api.url } })
  const seed = Number(process.env.CORSWAY_FUZZ_SEED ?? 20261220)
  const served = []
  for (const path of new Set(fc.sample(oddPaths, { seed, numRuns: 12_000 }))) {
    const { status, body } = await send(url, { path })
    if (status === 200)
      served.push({ path, rule: outcomes.at(-1).rule.name, sent: body.split(' ')[0], nginx: body.split(' ')[1] })
    outcomes.length = 0
  }
  const program =
    'import sys, posixpath, urllib.parse as u\nfor p in sys.stdin: print(posixpath.normpath(u.unquote(p[:-1])))'
  const input = served.map(({ sent }) => `${sent}\n`).join('')
  const python = String(execFileSync('python3', ['-c', program], { input })).split('\n')
  const strays = served.filter(({ rule, sent, nginx }, i) => {
    const parsed = URL.canParse(sent, url)
      ? [new URL(sent, url).pathname.replaceAll('%61', 'a').replaceAll('%40', '@')]
      : []
    // normpath keeps exactly two slashes at the start, which the file system then reads as one.
    return [nginx, python[i].replace(/^\/\//, '/'), ...parsed].some((path) => ruleOver(path) !== rule)
  })
  t.strictSame(strays.slice(0, 5), [], `${served.length} paths were served, with seed ${seed}`)
  t.ok(served.length > 3000)
})

t.test("Python's http.server refuses a 5 MB POST without reading it", async (t) => {
  const program = (port) => `
import http.server as h
class Refusing(h.BaseHTTPRequestHandler):
    def do_POST(self):
        if self.path == '/error': return self.send_error(401)
        self.send_response(401); self.end_headers()
h.HTTPServer(('127.0.0.1', ${port}), Refusing).serve_forever()`
  const api = await started(t, 'Python', (port) => ['python3', '-c', program(port)])
  const { url } = await gateway(t, [rules({})], { backends: { api: api.url } })
  const statuses = new Set()
  for (const path of Array(50).fill(['/error', '/bare']).flat()) {
    statuses.add((await send(url + path, { method: 'POST', body: Buffer.alloc(5e6) })).status)
  }
  t.strictSame([...statuses], [401])
})
