import { createServer } from 'node:net'
import { join } from 'node:path'
import t from 'tap'
import { asSent, checkPreflight, checkResponse, preflightCauses } from '../../dist/src/advice/browser.js'
import { CLI, corsway, run } from '../support/cli.js'
import { gateway } from '../support/gateway.js'
import { backend, freePort, listen } from '../support/http.js'
import {
  APP,
  cors,
  corsPolicy,
  externalAuth,
  folder,
  gatewayOf,
  on,
  policyRef,
  prefix,
  rules,
  toYaml,
} from '../support/manifests.js'

async function explain(url, flags) {
  const { code, stdout, stderr } = await corsway(['explain', url, '--origin', APP, '--format', 'json', ...flags])
  return { code, stderr, ...JSON.parse(stdout || '{}') }
}

t.test('which requests need a preflight', async (t) => {
  const causes = (method, headers) => preflightCauses({ method, headers: Object.entries(headers) })
  t.strictSame(
    causes('POST', {
      'content-type': 'Text/Plain; charset=utf-8',
      accept: '*/*',
      range: 'bytes=0-9',
      'accept-language': 'en;q=1',
    }),
    [],
  )
  t.strictSame(causes('PUT', { 'content-type': 'application/json', accept: 'a'.repeat(129), range: 'bytes=-9' }), [
    'the method PUT',
    'the header accept',
    'the header content-type',
    'the header range',
  ])
})

t.test('how a browser checks a response', async (t) => {
  const page = { origin: APP, method: 'PUT', headers: [['authorization', '1']], credentials: false }
  const good = { origin: APP, methods: 'PUT', headers: 'Authorization' }
  const causes = (check, changes, { status = 204, ...more } = {}) => {
    const headers = Object.entries({ ...good, ...changes }).flatMap(([name, value]) =>
      [value].flat().flatMap((one) => [`Access-Control-Allow-${name}`, one]),
    )
    return check({ ...page, ...more }, { status, headers })
      .map(({ cause }) => cause)
      .join('; ')
  }
  t.equal(causes(checkPreflight, {}), '')
  t.equal(causes(checkPreflight, { origin: '*', methods: '*' }), '')
  t.match(causes(checkPreflight, {}, { status: 301 }), 'follows no redirect')
  t.match(causes(checkPreflight, { methods: 'put' }), 'does not have PUT')
  t.match(causes(checkPreflight, { methods: 'GET PUT' }), 'is not a list')
  t.match(causes(checkPreflight, { headers: '*' }), 'does not have authorization')
  t.match(
    causes(checkPreflight, { methods: '*', credentials: 'true' }, { credentials: true }),
    '* does not count with credentials',
  )
  t.match(causes(checkResponse, { origin: [APP, APP] }), 'several values')
  t.match(causes(checkResponse, { origin: `${APP}/` }), "not the page's origin")
  t.match(causes(checkResponse, { origin: '*', credentials: 'True' }, { credentials: true }), /is \*.*is not "true"/)
})

t.test('only space and tab are whitespace in a header', async (t) => {
  const page = { origin: APP, method: 'PUT', headers: [['x-a', '1']], credentials: false }
  const causes = (methods, names) => {
    const headers = Object.entries({ Origin: '*', Methods: methods, Headers: names })
    return checkPreflight(page, {
      status: 204,
      headers: headers.flatMap(([name, value]) => [`Access-Control-Allow-${name}`, value]),
    }).map(({ cause }) => cause)
  }
  for (const [space, counts] of Object.entries({ ' ': true, '\t': true, '\f': false, '\v': false, '\xa0': false })) {
    const name = JSON.stringify(space)
    const head = `HTTP/1.1 200 OK\r\nAccess-Control-Allow-Origin: *\r\nAccess-Control-Expose-Headers: x-a${space}\r\n\r\n`
    const { url } = await listen(
      t,
      createServer((socket) => socket.once('data', () => socket.end(head, 'latin1'))),
    )
    t.equal((await explain(url, [])).readableHeaders.includes('x-a'), counts, `${name} in Expose-Headers`)
    t.equal(causes(`${space}PUT`, 'x-a').length === 0, counts, `${name} in Allow-Methods`)
    t.equal(causes('PUT', `x-a${space},x-b`).length === 0, counts, `${name} in Allow-Headers`)
    const typed = { method: 'POST', headers: [['content-type', `text/plain${space};a=b`]] }
    t.equal(preflightCauses(typed).length === 0, counts, `${name} in Content-Type`)
    const overridden = asSent({ ...page, headers: [['x-http-method', `GET,${space}TRACE`]] })
    t.equal(overridden.page.headers.length === 0, counts, `${name} in X-HTTP-Method`)
  }
})

t.test('from files and from the live gateway, the answer is the same', async (t) => {
  const at = (name, ...filters) => ({ name, matches: prefix(`/${name}`), filters })
  const objects = [
    corsPolicy('p', { allowOriginPatterns: ['https://pr-*.test'], enforce: true }),
    rules(
      at(
        'listed',
        cors({ allowOrigins: ['https://*.test'], allowMethods: ['PUT', 'PATCH'], exposeHeaders: ['X-Total'] }),
      ),
      at('star', cors({ allowOrigins: ['*'] })),
      at('referred', policyRef('p')),
      at('none'),
      at('stripped', cors(), {
        type: 'ResponseHeaderModifier',
        responseHeaderModifier: { remove: ['access-control-allow-origin'] },
      }),
      { ...at('moved', cors(), { type: 'RequestRedirect', requestRedirect: { scheme: 'https' } }), backendRefs: [] },
    ),
  ]
  const api = await backend(t)
  const { url, outcomes } = await gateway(t, objects, { backends: { api: api.url } })
  const config = ['--config', join(folder(t, { 'a.yaml': toYaml(objects) }), 'a.yaml')]
  const table = [
    ['/listed --method put', []],
    ['/moved', []],
    [
      '/listed --method DELETE --header Content-Type --credentials',
      [
        /a.yaml:\d+:13: add DELETE to allowMethods$/,
        /add content-type to allowHeaders$/,
        /set allowCredentials: true$/,
      ],
    ],
    ['/listed --method patch', [/write the method as PATCH/]],
    [
      '/listed --origin capacitor://localhost',
      [/move this policy to a CORSPolicy, and add "capacitor:\/\/localhost" to allowOriginPatterns/],
    ],
    ['/star --method patch', [/write the method as PATCH, and add PATCH to allowMethods$/]],
    ['/star --credentials', [/list "https:\/\/app.test" in place of the wildcard/]],
    ['/referred', [/a.yaml:5:1: add "https:\/\/app.test" to allowOrigins/]],
    ['/none', [/add a CORS filter/]],
    ['/stripped', [/ResponseHeaderModifier/]],
    ['/missing', [/add a rule that matches GET/]],
  ]
  for (const [line, changes] of table) {
    const [path, ...flags] = line.split(' ')
    const before = outcomes.length
    const offline = await explain(url + path, [...flags, ...config])
    t.equal(outcomes.length, before, 'with --config nothing is sent')
    t.match(
      offline,
      { code: Math.sign(changes.length), changes: Object.assign(changes, { length: changes.length }) },
      line,
    )
    const seen = ({ verdict, steps, readableHeaders }) => [
      verdict,
      readableHeaders,
      steps.map(({ responseHeaders }) => responseHeaders),
    ]
    t.strictSame(seen(await explain(url + path, [...flags, '--send'])), seen(offline))
  }
  t.match(await explain(`${url}/moved`, config), { code: 0, verdict: 'redirected', readableHeaders: { length: 0 } })
  t.match(await explain('http://api.test/star', config), { code: 1, changes: [/call an https/] })
  const { stdout } = await corsway([
    'explain',
    `${url}/listed`,
    '--origin',
    `${APP}/some/page`,
    '--method',
    'PUT',
    ...config,
  ])
  t.match(
    stdout,
    /preflight is needed, for the method PUT.*Rule listed of default\/route wins.*matches "https:\/\/\*.test".*< 204.*ALLOWED.*x-total/s,
  )
})

t.test('an unsafe method is sent only when asked for', async (t) => {
  const api = await backend(t, (_, response) =>
    response.writeHead(200, { 'access-control-allow-origin': '*', 'access-control-allow-methods': '*' }).end(),
  )
  t.match(await explain(api.url, ['--method', 'DELETE']), { code: 0, verdict: 'preflight-passed' })
  t.match(await explain(api.url, ['--method', 'POST']), { code: 2, verdict: 'unknown' })
  t.strictSame(
    api.seen.map(({ method }) => method),
    ['OPTIONS'],
  )
  t.match(await explain(api.url, ['--method', 'POST', '--send']), { code: 0, verdict: 'allowed' })
  t.match(await explain(api.url, ['--origin', api.url, '--method', 'DELETE']), { code: 0, notes: [/same origin/] })
})

t.test("a server's text is escaped, and a secret stays out of the output", async (t) => {
  const api = await backend(t, (_, response) =>
    response.writeHead(200, { 'access-control-allow-origin': '\x9b2J' }).end(),
  )
  for (const format of ['text', 'json']) {
    const { code, stdout } = await corsway([
      'explain',
      api.url,
      '--origin',
      APP,
      '--header',
      'Accept: secret',
      '--header',
      'Cookie',
      '--format',
      format,
    ])
    t.strictSame([code, /[^\n -~]|secret/.test(stdout), stdout.includes('use --credentials')], [1, false, true])
  }
  t.match(await explain(`http://127.0.0.1:${await freePort()}`, []), {
    code: 2,
    stderr: /^corsway: cannot reach .*\n$/,
  })
})

t.test('a secret in a Location or an echoed Referer stays out of the output', async (t) => {
  const { port } = await backend(t)
  const headersAt = {
    '/next': { location: '/last;jsessionid=secret?code=secret#secret' },
    '/user': { location: `http://secret:secret@127.0.0.1:${port}/` },
    '/ftp': { location: `ftp://a:secret@127.0.0.1:${port}/?secret` },
    '/echo': { 'access-control-allow-origin': `${APP}/?token=secret` },
  }
  const api = await backend(t, ({ url }, response) =>
    response.writeHead(url in headersAt ? 302 : 200, { 'access-control-allow-origin': '*', ...headersAt[url] }).end(),
  )
  for (const line of ['/next', '/next -L', '/next -X PUT', '/user', '/ftp', '/echo']) {
    const [path, ...flags] = line.split(' ')
    const result = await explain(api.url + path, flags)
    t.equal(result.steps[0].status, 302, line)
    t.notMatch(JSON.stringify(result), /secret/, line)
  }
  t.notMatch(JSON.stringify(await explain(api.url, ['-H', 'Origin-Token: secret', '-X', 'POST'])), /secret/)
})

t.test('an auth server is named', async (t) => {
  const objects = [
    rules({ matches: prefix('/with'), filters: [externalAuth(), cors()] }, { filters: [externalAuth()] }),
  ]
  const config = ['--config', join(folder(t, { 'a.yaml': toYaml(objects) }), 'a.yaml')]
  t.match(
    JSON.stringify(await explain('http://a.test/with', config)),
    /default\/auth:80 is asked first. A denial has these CORS headers/,
  )
  t.match(
    JSON.stringify(await explain('http://a.test/', [...config, '--method', 'PUT'])),
    /the preflight goes to the auth server default\/auth:80/,
  )
})

t.test('a redirect is not called allowed, and the printed command goes on', async (t) => {
  const last = await backend(t, (_, response) => response.setHeader('access-control-allow-origin', APP).end())
  const first = await backend(t, (_, response) =>
    response.writeHead(302, { location: last.url, 'access-control-allow-origin': '*' }).end(),
  )
  const { code, stdout } = await corsway([
    'explain',
    `${first.url}/a&b`,
    '-X',
    'get',
    '-H',
    `Origin: ${APP}`,
    '-H',
    'Accept: secret',
  ])
  t.strictSame([code, /ALLOWED|secret/.test(stdout)], [0, false])
  const command = /^ {2}corsway (.*)$/m.exec(stdout)[1]
  t.match(await run('sh', ['-c', `"$0" "$1" ${command}`, process.execPath, CLI]), {
    code: 1,
    stdout: /> origin: null.*BLOCKED/s,
  })
})

t.test('the likeliest cause comes first', async (t) => {
  const api = await backend(t, ({ url }, response) =>
    response.writeHead(url === '/items' ? 308 : 502, { location: `${url}/` }).end(),
  )
  t.match(await explain(`${api.url}/items`, ['-X', 'PUT']), {
    steps: [{ blockedBecause: [/redirected to add a slash/] }],
    changes: { length: 1, 0: `call ${api.url}/items/` },
  })
  t.match(await explain(`${api.url}/down`, []), {
    steps: [{ blockedBecause: [/502: a gateway got no valid response/] }],
    notes: [/allowPrivateNetwork does nothing/],
  })
})

t.test('--listener-port picks the listener, whatever the URL says', async (t) => {
  const objects = [
    gatewayOf('g', [
      { name: 'public', port: 80, protocol: 'HTTP' },
      { name: 'internal', port: 8080, protocol: 'HTTP' },
    ]),
    on('public', { filters: [cors()] }),
    on('internal', { filters: [cors({ allowOrigins: ['https://admin.test'] })] }),
  ]
  const config = ['--config', join(folder(t, { 'a.yaml': toYaml(objects) }), 'a.yaml')]
  const through = (port, flags = config) => explain('https://127.0.0.1:8080/', [...flags, '--listener-port', port])
  t.match(await through('80'), { verdict: 'allowed', steps: [{ trace: { route: 'default/public' } }] })
  t.match(await through('8080'), { verdict: 'blocked', steps: [{ trace: { route: 'default/internal' } }] })
  t.match(await through('81'), { verdict: 'blocked', changes: [/add a listener on port 81/] })
  t.match(await through('80', []), { code: 2, stderr: /add --config/ })
})

t.test('with credentials, the change for a server with no CORS headers is complete', async (t) => {
  const { url } = await backend(t)
  const { changes } = await explain(url, ['--credentials'])
  t.strictSame(changes, [`send Access-Control-Allow-Origin: ${APP} and Access-Control-Allow-Credentials: true`])
})

t.test('an allowed response names the headers that the page cannot read', async (t) => {
  const headers = { 'X-Total-Count': '7', 'X-Shown': '1', 'X-Powered-By': 'a', Server: 'a', ETag: '"1"' }
  const allowing = { 'Access-Control-Allow-Origin': APP, 'Access-Control-Expose-Headers': 'X-Shown' }
  const { url } = await backend(t, (_, response) => response.writeHead(200, { ...headers, ...allowing }).end())
  const { verdict, notes } = await explain(url, [])
  t.equal(verdict, 'allowed')
  t.match(notes.at(-1), /^The page cannot read x-total-count, etag\./)
})
