import { once } from 'node:events'
import { writeFileSync } from 'node:fs'
import { Agent, createServer } from 'node:http'
import { join } from 'node:path'
import { buffer } from 'node:stream/consumers'
import t from 'tap'
import { serve } from '../support/cli.js'
import { backend, connect, corsOf, freePort, listen, open, preflight, send, sendRaw, until } from '../support/http.js'
import { APP, cors, folder, prefix, rules, to, toYaml } from '../support/manifests.js'

const sidecar = (t, api, ...flags) => serve(t, ['--upstream', api.url, '--allow-origin', APP, ...flags])

t.test('metrics count by rule, and no client chooses a label', async (t) => {
  const api = await backend(t, ({ url }, response) => response.writeHead(url === '/api/bad' ? 500 : 200).end())
  const down = { name: 'down', matches: prefix('/down'), backendRefs: to('down') }
  const file = join(
    folder(t, { 'a.yaml': toYaml(rules({ name: 'api', matches: prefix('/api'), filters: [cors()] }, down)) }),
    'a.yaml',
  )
  const { url, admin, metrics, line } = await serve(t, [
    '--config',
    file,
    '--backend',
    `api=${api.url}`,
    '--backend',
    `down=http://127.0.0.1:${await freePort()}`,
  ])
  await preflight(`${url}/api`, APP, 'CHOSEN')
  for (const path of ['/api/chosen', '/api/bad', '/down', '/chosen'])
    await send(url + path, { headers: { origin: 'https://chosen.test', host: 'chosen.test' } })
  await sendRaw(url, 'chosen\r\n\r\n')
  const text = await metrics()
  const of = 'route="default/route",rule="api"'
  for (const series of [
    `corsway_requests_total{${of},code="204"} 1`,
    `corsway_requests_total{${of},code="500"} 1`,
    'corsway_requests_total{route="",rule="",code="404"} 1',
    'corsway_requests_total{route="",rule="",code="400"} 1',
    `corsway_request_duration_seconds_bucket{${of},le="+Inf"} 3`,
    `corsway_request_duration_seconds_count{${of}} 3`,
    `corsway_cors_decisions_total{${of},reason="method-not-allowed"} 1`,
    `corsway_cors_decisions_total{${of},reason="origin-not-allowed"} 2`,
    'corsway_backend_failures_total{backend="default/api:80",cause="status-5xx"} 1',
    'corsway_backend_failures_total{backend="default/down:80",cause="connect"} 1',
    'corsway_config_routes 1',
  ]) {
    t.ok(text.split('\n').includes(series), series)
  }
  t.notMatch(text, /chosen/i)
  t.match(text, /^process_resident_memory_bytes \d/m)
  t.strictSame([(await send(`${admin}/healthz`)).status, (await send(`${admin}/readyz`)).status], [200, 200])

  writeFileSync(file, toYaml(rules(down)))
  await line(/reloaded/)
  t.match(
    await metrics(),
    /^(?!.*(rule="api"|default\/api:80)).*rule="down"/s,
    'a rule that is gone takes its series along',
  )
})

t.test('the access log has the rule and the reason, and no secret', async (t) => {
  const api = await backend(t, (_, response) => response.setHeader('set-cookie', 'secret').end())
  const { url, logged, lines, child, exited } = await sidecar(t, api)
  await send(url, {
    path: '/a"b?token=secret',
    headers: { origin: 'https://evil.test","x":"', cookie: 'secret', authorization: 'secret', referer: 'secret' },
  })
  await send(url, { path: `http://user:secret@a.test/?secret` })
  await send(url, { path: `/${'"'.repeat(30_000)}`, headers: { origin: '\x9b'.repeat(20_000) } })
  t.hasStrict(await logged(/"request"/), {
    level: 'info',
    client: '127.0.0.1',
    method: 'GET',
    path: '/a"b',
    status: 200,
    route: 'default/flags',
    rule: '0',
    cors: 'origin-malformed',
    origin: 'https://evil.test","x":"',
  })
  child.kill('SIGTERM')
  await exited
  t.equal(lines.map((text) => JSON.parse(text)).filter(({ msg }) => msg === 'request').length, 3)
  t.notMatch(lines.join(), /secret|[^ -~]/)

  const quiet = await sidecar(t, api, '--no-access-log')
  await send(quiet.url)
  quiet.child.kill('SIGTERM')
  await quiet.exited
  t.notMatch(quiet.lines.join(), '"request"')
})

t.test('a log reader that is stuck stops nothing', async (t) => {
  const { url, child } = await sidecar(t, await backend(t))
  child.stdout.pause()
  const agent = new Agent({ keepAlive: true })
  for (let i = 0; i < 1000; i++) await preflight(`${url}/${'a'.repeat(500)}`, 'b'.repeat(500), 'PUT', { agent })
  child.kill('SIGTERM')
  t.strictSame(await once(child, 'exit'), [0, null])
  child.stdout.resume()
})

t.test('a log that nobody reads any more stops nothing', async (t) => {
  const { url, child, exited } = await sidecar(t, await backend(t))
  child.stdout.destroy()
  for (let i = 0; i < 5; i++) t.equal((await send(url)).status, 200)
  child.kill('SIGTERM')
  t.equal(await exited, 0)
})

for (const workers of ['1', '2']) {
  t.test(`SIGTERM fails readiness, waits, and finishes requests in flight (${workers} workers)`, async (t) => {
    const api = await listen(
      t,
      createServer(({ url }, response) => url === '/' && response.end()),
    )
    const { url, admin, child, exited, line } = await sidecar(t, api, '--shutdown-delay', '1', '--workers', workers)
    const agent = new Agent({ keepAlive: true })
    const idle = connect(url).on('error', () => {})
    const held = open(`${url}/held`, { agent }).end()
    const [, response] = await once(api.server, 'request')
    child.kill('SIGTERM')
    await line(/shutting down/)
    t.equal((await send(`${admin}/readyz`)).status, 503)
    await until(async () => (await send(url, { agent })).headers.connection === 'close')
    // node:cluster can lose a connection that arrives just as the last worker closes the port.
    const refused = () =>
      send(url, { signal: AbortSignal.timeout(1000) }).then(
        () => false,
        ({ code }) => code === 'ECONNREFUSED',
      )
    await until(refused)
    await until(() => idle.resume().destroyed)
    t.equal((await send(`${admin}/healthz`)).status, 200)
    response.end(Buffer.alloc(2 ** 24))
    t.equal((await buffer((await once(held, 'response'))[0])).length, 2 ** 24)
    t.equal(await exited, 0)
  })

  t.test(`the deadline cuts what does not finish (${workers} workers)`, async (t) => {
    const api = await listen(
      t,
      createServer((_, response) => response.write('part')),
    )
    const { url, child, exited, line } = await sidecar(t, api, '--shutdown-timeout', '0.2', '--workers', workers)
    const [response] = await once(open(url).end(), 'response')
    child.kill('SIGTERM')
    await t.rejects(buffer(response), /aborted/)
    t.equal(await exited, 0)
    t.match(await line(/"warn"/), 'deadline passed')
  })
}

t.test('workers: a reload reaches all, a dead one is replaced, and metrics are summed', async (t) => {
  const text = (maxAge) => toYaml(rules({ filters: [cors({ allowOrigins: [APP], maxAge })] }))
  const file = join(folder(t, { 'a.yaml': text(1) }), 'a.yaml')
  const { url, lines, line, metric } = await serve(t, [
    '--config',
    file,
    '--workers',
    '2',
    '--backend',
    'api=http://127.0.0.1:9',
  ])
  const started = () => lines.filter((entry) => entry.includes('worker started')).map((entry) => JSON.parse(entry).pid)
  // Each new connection goes to the next worker.
  const versions = async () => {
    const seen = new Set()
    for (let i = 0; i < 10; i++) seen.add(corsOf(await preflight(url, APP))['max-age'])
    return [...seen]
  }
  writeFileSync(file, text(2))
  await line(/reloaded/)
  t.strictSame([await versions(), await metric('corsway_requests_total')], [['2'], 10])

  writeFileSync(file, text(0))
  await line(/configuration refused/)
  process.kill(started()[0], 'SIGKILL')
  await until(() => started().length === 3)
  t.strictSame(
    [await versions(), await metric('corsway_requests_total'), await metric('corsway_worker_restarts_total')],
    [['2'], 20, 1],
    'with the last good configuration',
  )
})
