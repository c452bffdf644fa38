// `serve --upstream`, as a person uses it.
import { createServer } from 'node:http2'
import { networkInterfaces } from 'node:os'
import t from 'tap'
import { corsway, serve, start } from '../support/cli.js'
import { backend, freePort, listen, preflight, send } from '../support/http.js'
import { APP } from '../support/manifests.js'

const inFrontOf = (t, upstream, ...flags) => serve(t, ['--upstream', upstream, '--allow-origin', APP, ...flags])

t.test("in front of somebody else's API", async (t) => {
  const api = await backend(t, ({ headers }, response) =>
    response.writeHead(200, JSON.parse(headers['x-answer'] ?? '{}')).end(),
  )
  const origin = `http://api.localhost:${api.port}`
  const { url } = await inFrontOf(t, `${origin}/v2/`, '--rewrite-host')
  await send(`${url}/items?a=b`)
  t.match(api.seen[0], {
    url: '/v2/items?a=b',
    headers: { host: `api.localhost:${api.port}`, 'x-forwarded-host': undefined },
  })
  t.equal((await send(url, { path: '/..%2Fadmin' })).status, 400, 'a path cannot leave the base')
  const mapped = async (name, value) =>
    String((await send(url, { headers: { 'x-answer': JSON.stringify({ [name]: value }) } })).headers[name])
  const locations = {
    [`${origin}/v2/items/1?a=b#c`]: '/items/1?a=b#c',
    '/v2': '/',
    '/v2//evil.test': '/.//evil.test',
    '/v22/items': `${origin}/v22/items`,
    [`//api.localhost:${api.port}/v2/a`]: '/a',
    'https://other.test/v2/a': 'https://other.test/v2/a',
    '//other.test/v2/a': '//other.test/v2/a',
    next: 'next',
  }
  for (const [value, expected] of Object.entries(locations)) t.equal(await mapped('location', value), expected)
  const cookies = {
    'a=1; Domain=.api.localhost; Path=/v2/items; HttpOnly': 'a=1; Path=/items; HttpOnly',
    'a=1; Path = /v2/a b\t; Domain = api.localhost ; Secure': 'a=1; Path=/a b; Secure',
    'path=/v2; path=/v2': 'path=/v2; Path=/',
    'a=1; Domain=other.test; Path=/': 'a=1; Domain=other.test; Path=/',
  }
  for (const [value, expected] of Object.entries(cookies)) t.equal(await mapped('set-cookie', value), expected)

  await send((await inFrontOf(t, `${api.url}/v2`)).url, { headers: { host: 'own.test' } })
  t.match(api.seen.at(-1), { url: '/v2/', headers: { host: 'own.test' } }, 'without --rewrite-host')
})

t.test('h2c, localhost on either family, and a bare port', async (t) => {
  const { port } = await listen(
    t,
    createServer(({ httpVersion }, response) => response.end(httpVersion)),
  )
  t.equal((await send((await inFrontOf(t, `h2c://localhost:${port}`)).url)).body, '2.0')
  if (
    Object.values(networkInterfaces())
      .flat()
      .some(({ address }) => address === '::1')
  ) {
    const { url } = await inFrontOf(t, `http://localhost:${(await backend(t, undefined, { host: '::1' })).port}`)
    for (let i = 0; i < 3; i++) t.equal((await send(url, { method: 'POST', body: 'a' })).status, 200)
  }
  t.match(await corsway(['serve', '--upstream', '3000']), { code: 2, stderr: /a whole URL: http:\/\/localhost:3000/ })
})

t.test('the log as text says what was refused, and which flag would allow it', async (t) => {
  const upstream = `http://127.0.0.1:${await freePort()}`
  const { line, lines } = start(t, [
    'serve',
    '--upstream',
    upstream,
    '--allow-origin',
    APP,
    '--port',
    '0',
    '--log-format',
    'text',
  ])
  const first = await line(/Listening/)
  t.match(first, `, forwarding to ${upstream}, with --allow-origin ${APP}`)
  const [url] = /http:[^,]+/.exec(first)
  await preflight(url, APP, 'PUT', { headers: { 'access-control-request-headers': 'content-type,x-`a`' } })
  t.match(await line(/Refused: the method/), "add --allow-method PUT --allow-header 'content-type,x-`a`'")
  await send(url, { headers: { origin: 'https://other.test' } })
  t.match(await line(/Refused: the origin/), 'add --allow-origin https://other.test')
  await send(url, { headers: { origin: '\x9b2J' } })
  await line(/that is not an origin/)
  t.match(lines.join('\n'), `${upstream}: `)
  t.notMatch(lines.join(), /default\/|[^ -~]/)
})

t.test('no message names the route, the policy or the Service that the flags become', async (t) => {
  const INVENTED = /default\/|flags|spec\.|upstream:80/
  const port = String(await freePort())
  const flags = ['--upstream', `https://127.0.0.1:${port}`, '--port', port, '--report-only']
  const { line, lines } = start(t, ['serve', ...flags, '--log-format', 'text'])
  t.match(await line(/Report-only/), 'no CORS policy is being applied: decisions are only logged')
  t.match(await line(/this gateway itself/), /warning: --upstream: /)
  t.notMatch(lines.join('\n'), INVENTED)

  const api = await backend(t, (_, response) => response.setHeader('access-control-allow-origin', APP).end())
  const gateway = await inFrontOf(t, api.url, '--report-only')
  t.notMatch(await gateway.line(/"msg":"listening"/), INVENTED)
  await send(gateway.url, { headers: { origin: APP } })
  const { stdout } = await corsway(['suggest', '-'], { input: await gateway.line(/"msg":"request"/) })
  t.match(stdout, '# corsway serve --upstream: from 1 request')
  t.notMatch(stdout, /default\/flags/)
})

t.test('each help ends with examples', async (t) => {
  const commands = [
    '',
    'serve',
    'demo',
    'check',
    'explain',
    'diff',
    'suggest',
    'conformance',
    ...['manifests', 'backend', 'run', 'report'].map((name) => `conformance ${name}`),
  ]
  for (const command of commands)
    t.match(
      (await corsway([...command.split(' ').filter(Boolean), '--help'])).stdout,
      /\nExamples:\n( {2}.*corsway .*\n)+$/,
      command,
    )
})

t.test('the help begins with what a person can do', async (t) => {
  const { stdout } = await corsway(['--help'])
  const [tasks, reference] = stdout.split('Options:')
  const commands = reference.split('Commands:')[1].match(/(?<=^ {2})(?!help|corsway)\w+/gm)
  t.strictSame(tasks.match(/(?<= corsway )\w+$/gm).sort(), commands.sort(), 'each command has a task')
  t.match(reference, /corsway serve --upstream \S+ --allow-origin /)
})
