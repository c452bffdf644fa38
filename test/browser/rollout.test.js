// docs/rollout.md, from beginning to end.
import { createServer } from 'node:http'
import { join } from 'node:path'
import cors from 'cors'
import t from 'tap'
import { parse } from 'yaml'
import { launch, needsBrowser } from '../support/browser.js'
import { corsway, serve } from '../support/cli.js'
import { gateway } from '../support/gateway.js'
import { backend, listen, until } from '../support/http.js'
import { attached, folder, gatewayOf, httpRoute, on, prefix, rules, to, toYaml } from '../support/manifests.js'

const site = (t) =>
  listen(
    t,
    createServer((_, response) => response.setHeader('content-type', 'text/html').end()),
  )

t.test("from a backend's own CORS, through report-only and suggest, to a policy", needsBrowser, async (t) => {
  const [app, stranger] = [`http://localhost:${(await site(t)).port}`, `http://localhost:${(await site(t)).port}`]
  let ownCors = cors({ origin: [app], credentials: true, exposedHeaders: ['X-Total'] })
  const api = await backend(t, (request, response) =>
    ownCors(request, response, () =>
      response
        .writeHead(200, { 'X-Total': '3', 'Set-Cookie': 'id=secret' })
        .end(`${request.method} ${request.headers.cookie}`),
    ),
  )
  const visit = await launch(t)
  const pages = [await visit(app), await visit(stranger)]
  const calls = [
    { method: 'POST', credentials: 'include', headers: { 'content-type': 'application/json' }, body: '{}' },
    { credentials: 'include' },
    { method: 'DELETE', headers: { authorization: 'Bearer secret' } },
  ]
  async function resultsAt(url) {
    const results = []
    for (const page of pages) {
      for (const init of calls) {
        const response = await page.fetch(url.replace('127.0.0.1', 'localhost'), init)
        results.push(response === 'blocked' ? response : `${response.body} ${response.headers['x-total']}`)
      }
    }
    return results
  }
  await resultsAt(api.url)
  const direct = await resultsAt(api.url)
  t.strictSame(direct, ['POST id=secret 3', 'GET id=secret 3', 'DELETE undefined 3', 'blocked', 'blocked', 'blocked'])

  const config = (objects) => [
    '--config',
    join(folder(t, { 'a.yaml': toYaml(objects) }), 'a.yaml'),
    '--backend',
    `api=${api.url}`,
  ]
  const watching = await serve(t, config([rules({}), attached('learn', ['HTTPRoute route'], { reportOnly: true })]))
  t.match(await watching.logged(/"msg":"listening"/), { reportOnly: /no CORS policy is being applied/ })
  t.strictSame(await resultsAt(watching.url), direct, 'nothing has changed for the page')
  await until(() => watching.lines.filter((line) => line.includes('"msg":"request"')).length === 8)
  t.strictSame(
    [await watching.metric('corsway_cors_reports_total'), await watching.metric('corsway_cors_decisions_total')],
    [8, 0],
  )
  t.notMatch(watching.lines.join(), /secret/)

  const { stdout } = await corsway(['suggest', '-'], { input: watching.lines.join('\n') })
  t.match(stdout, `#   "${stranger}": 3 requests`)
  const { filters } = parse(stdout).spec.rules[0]
  ownCors = (_request, _response, next) => next()
  t.strictSame(
    await resultsAt((await serve(t, config([rules({ filters })]))).url),
    direct,
    'the policy alone does the same',
  )
})

t.test("allowTiming, and a Gateway's policy on its 404", needsBrowser, async (t) => {
  const app = `http://app.site.test:${(await site(t)).port}`
  const route = (name) =>
    httpRoute(name, { parentRefs: [{ name: 'g' }], rules: [{ matches: prefix(`/${name}`), backendRefs: to() }] })
  const objects = [
    ...[
      gatewayOf('g', [{ name: 'web', port: 80, protocol: 'HTTP' }]),
      route('timed'),
      on('web', { matches: prefix('/plain') }),
    ],
    ...[
      attached('all', ['Gateway g'], { allowOrigins: [app] }),
      attached('timed', ['HTTPRoute timed'], { allowOrigins: [app], allowTiming: true }),
    ],
  ]
  const { url } = await gateway(t, objects, { backends: { api: (await backend(t)).url } })
  const { page, fetch } = await (await launch(t))(app)
  async function showsDetails(path) {
    await fetch(url + path)
    const requestStart = (name) => performance.getEntriesByName(name).map((entry) => entry.requestStart)
    const [start] = await until(async () =>
      ((starts) => starts.length > 0 && starts)(await page.evaluate(requestStart, url + path)),
    )
    return start > 0
  }
  t.strictSame([await showsDetails('/timed'), await showsDetails('/plain')], [true, false])
  t.match(await fetch(`${url}/unrouted`, { headers: { accept: 'a/b' } }), { status: 404, body: /no route/ })
})
