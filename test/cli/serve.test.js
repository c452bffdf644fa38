import { networkInterfaces } from 'node:os'
import { join } from 'node:path'
import t from 'tap'
import { corsway, ROOT, serve } from '../support/cli.js'
import { backend, corsOf, freePort, preflight, send } from '../support/http.js'
import { APP, cors, folder, gatewayOf, httpRoute, rules, to, toYaml } from '../support/manifests.js'

const EXAMPLE = join(ROOT, 'config/routes.yaml')
const UPSTREAM = ['--upstream', 'http://127.0.0.1:9']

t.test('--config serves HTTPRoutes as they are, on loopback', async (t) => {
  const api = await backend(t)
  const { url, line } = await serve(t, [
    '--config',
    EXAMPLE,
    '--backend',
    `echo:8080=${api.url}`,
    '--backend',
    `typo=${api.url}`,
  ])
  t.match(url, /^http:\/\/127\.0\.0\.1:/)
  const response = await send(`${url}/api/a`, { headers: { origin: 'https://eu.app.example' } })
  t.strictSame([response.json().url, corsOf(response)['allow-origin']], ['/api/a', 'https://eu.app.example'])
  t.match(await line(/"warn"/), '--backend typo matches no backendRef')
})

t.test('--gateway and --port-map choose what is bound', async (t) => {
  const [api, port] = [await backend(t), await freePort()]
  const listeners = [{ name: 'http', port: 80, protocol: 'HTTP' }]
  const route = httpRoute('r', { parentRefs: [{ name: 'b' }], rules: [{ backendRefs: to() }] })
  const root = folder(t, { 'a.yaml': toYaml(gatewayOf('a', listeners), gatewayOf('b', listeners), route) })
  const { urls } = await serve(t, [
    '--config',
    root,
    '--backend',
    `api=${api.url}`,
    '--gateway',
    'default/b',
    '--port-map',
    `80=${port}`,
  ])
  t.strictSame([urls, (await send(urls[0])).status], [[`http://127.0.0.1:${port}`], 200])
  t.match(await corsway(['serve', '--config', root, '--gateway', 'default/c']), {
    code: 1,
    stderr: /no Gateway default\/c/,
  })
})

t.test('the sidecar form, by flags and by environment', async (t) => {
  const api = await backend(t)
  const flags = `--upstream ${api.url} --allow-origin ${APP} https://b.test --allow-origin-pattern http://localhost:[1,2] --allow-method PUT,PURGE --allow-header X-A --allow-header X-B --expose-header X-C --allow-credentials --max-age 60 --enforce --allow-null-origin --allow-private-network`
  const env = {
    CORSWAY_UPSTREAM: api.url,
    CORSWAY_ALLOW_ORIGIN: `${APP}, https://b.test`,
    CORSWAY_ALLOW_ORIGIN_PATTERN: 'http://localhost:[1,2]',

    CORSWAY_ALLOW_METHOD: 'PUT PURGE',
    CORSWAY_ALLOW_HEADER: 'X-A,X-B',
    CORSWAY_EXPOSE_HEADER: 'X-C',
    CORSWAY_MAX_AGE: '60',

    CORSWAY_ALLOW_CREDENTIALS: 'true',
    CORSWAY_ENFORCE: '1',
    CORSWAY_ALLOW_NULL_ORIGIN: 'yes',
    CORSWAY_ALLOW_PRIVATE_NETWORK: 'TRUE',
  }
  for (const { url } of [await serve(t, flags.split(' ')), await serve(t, [], { env })]) {
    for (const origin of ['https://b.test', 'http://localhost:2', 'null']) {
      t.hasStrict(
        corsOf(await preflight(url, origin, 'PUT', { headers: { 'access-control-request-private-network': 'true' } })),
        {
          'allow-origin': origin,
          'allow-methods': 'PUT, PURGE',
          'allow-headers': 'X-A, X-B',
          'expose-headers': 'X-C',
          'allow-credentials': 'true',
          'max-age': '60',
          'allow-private-network': 'true',
        },
      )
    }
    t.strictSame(
      [(await send(url)).status, (await send(url, { headers: { origin: 'https://evil.test' } })).status],
      [200, 403],
    )
  }
})

t.test('a flag beats its variable, "false" is false, and a Service link is ignored', async (t) => {
  const env = { CORSWAY_ALLOW_ORIGIN: '*', CORSWAY_ALLOW_CREDENTIALS: 'false', CORSWAY_WORKERS: 'tcp://192.0.2.1:80' }
  const { url } = await serve(t, [...UPSTREAM, '--allow-origin', APP], { env })
  t.strictSame(corsOf(await preflight(url, APP)), { 'allow-origin': APP, 'max-age': '5', vary: 'Origin' })
})

t.test('flags that open credentials to every site get a warning', async (t) => {
  const { line } = await serve(t, [...UPSTREAM, '--allow-origin', '*', '--allow-credentials'])
  t.match(await line(/"warn"/), 'with --allow-credentials, every site can read')
})

t.test('an invalid configuration gets every error at once, and status 1', async (t) => {
  const cwd = folder(t, {
    'a.yaml': toYaml(rules({ filters: [cors({ allowOrigins: [`${APP}/`], allowMethods: ['put'] })] })),
    'b.yaml': 'a: [',
  })
  const { code, stderr } = await corsway(['serve', '--config', '*.yaml', '--config', 'c.yaml'], { cwd })
  t.strictSame(
    [
      code,
      stderr
        .trim()
        .split('\n')
        .map((line) => line.split(' ')[0]),
    ],
    [1, ['c.yaml:', 'a.yaml:14:17', 'a.yaml:16:17', 'b.yaml:1:5:']],
  )
  t.hasStrict(await corsway(['serve', ...UPSTREAM, '--allow-origin', 'http://localhost:*']), {
    code: 1,
    stderr:
      '--allow-origin: "http://localhost:*" is a pattern that --allow-origin does not support; list it in --allow-origin-pattern\n',
  })
})

t.test('wrong usage gets its fix, and status 2', async (t) => {
  const table = [
    [[], /give one of --config/],
    [UPSTREAM, /add --allow-origin/],
    [['--allow-credentials', 'true'], /"true" belongs to no option/],
    [['--upstream', 'localhost:3000'], /as in http:\/\/localhost:3000/],
    [['--upstream', 'http://127.0.0.1:9/api?a'], /Write http:\/\/127.0.0.1:9\/api:/],
    [['--upstream', 'http://localhost:8080', '--allow-origin', APP], /the gateway's own port/],
    [['--config', EXAMPLE, '--allow-origin', APP], /--allow-origin goes with --upstream/],
    [['--config', EXAMPLE, '--backend', 'http://127.0.0.1:9'], /NAME=URL/],
    [['--config', EXAMPLE, '--port', '80x'], /a whole number from 0 to 65535/],
    [['--config', EXAMPLE, '--trusted-proxy', '10.0.0.0/33'], /a CIDR/],
    [['--config', EXAMPLE], /CORSWAY_ENFORCE="maybe" is invalid. Write true or false/, { CORSWAY_ENFORCE: 'maybe' }],
  ]
  for (const [args, stderr, env] of table)
    t.match(await corsway(['serve', ...args], { env }), { code: 2, stderr }, args.join(' '))
})

t.test('a port in use is one line', async (t) => {
  const { port } = await backend(t)
  const stderr = `127.0.0.1:${port} is already in use; stop what is using it, or choose another port\n`
  for (const args of [
    ['--port', port],
    ['--port', port, '--workers', 2],
    ['--port', 0, '--admin-port', port],
  ]) {
    t.hasStrict(await corsway(['serve', '--config', EXAMPLE, ...args.map(String)]), { code: 2, stderr }, args.join(' '))
  }
})

t.test(':: is both families, and a Service link does not hide the admin port', async (t) => {
  const env = { CORSWAY_ADMIN_PORT: 'tcp://10.0.0.1:9090', CORSWAY_ADMIN_PORT_FALLBACK: '0' }
  const { url, admin } = await serve(t, ['--config', EXAMPLE, '--host', '::'], { env })
  const hasIpv6 = Object.values(networkInterfaces())
    .flat()
    .some(({ address }) => address === '::1')
  for (const host of ['127.0.0.1', ...(hasIpv6 ? ['[::1]'] : [])]) {
    t.equal((await send(`http://${host}:${new URL(admin).port}/readyz`)).status, 200)
    t.equal((await send(`http://${host}:${new URL(url).port}/nowhere`)).status, 404)
  }
})
