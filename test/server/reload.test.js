import { mkdirSync, renameSync, rmSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { authority } from '../support/certificates.js'
import { serve } from '../support/cli.js'
import { gateway } from '../support/gateway.js'
import { backend, corsOf, freePort, preflight, send, until } from '../support/http.js'
import { underLoad } from '../support/load.js'
import { APP, cors, folder, gatewayOf, httpRoute, prefix, secret, to, toYaml } from '../support/manifests.js'

/** maxAge tells which version is serving. */
const route = (version, name = 'r', rule) =>
  httpRoute(name, {
    parentRefs: [{ name: 'g' }],
    rules: [{ filters: [cors({ allowOrigins: [APP], maxAge: version })], backendRefs: to(), ...rule }],
  })
const versionAt = async (url, options) => Number(corsOf(await preflight(url, APP, 'GET', options))['max-age'])
const serves = (url, version, options) => until(async () => (await versionAt(url, options)) === version)
const NOWHERE = ['--backend', 'api=http://127.0.0.1:9', '--no-access-log']

t.test('each way of changing files is noticed', async (t) => {
  const root = folder(t, { '..1/a.yaml': toYaml(route(1)) })
  const path = (name) => join(root, name)
  symlinkSync('..1', path('..data'))
  symlinkSync('..data/a.yaml', path('a.yaml'))
  const { url, child, lines, line } = await serve(t, ['--config', root, ...NOWHERE])
  const changes = {
    "a ConfigMap's link swap"(text) {
      mkdirSync(path('..2'))
      writeFileSync(path('..2/a.yaml'), text)
      symlinkSync('..2', path('..tmp'))
      renameSync(path('..tmp'), path('..data'))
      rmSync(path('..1'), { recursive: true })
    },
    'a write in place, of the same size': (text) => writeFileSync(path('a.yaml'), text),
    'a rename'(text) {
      writeFileSync(path('.new'), text)
      renameSync(path('.new'), path('a.yaml'))
    },
    'a new file in a new folder, and a deleted one'(text) {
      mkdirSync(path('sub'))
      writeFileSync(path('sub/b.yaml'), text)
      rmSync(path('a.yaml'))
    },
  }
  for (const [i, [name, change]] of Object.entries(changes).entries()) {
    change(toYaml(route(i + 2)))
    await t.resolves(serves(url, i + 2), name)
  }
  await until(() => lines.filter((text) => text.includes('reloaded')).length >= 4)
  const from = lines.length
  child.kill('SIGHUP')
  t.match(await line(/"msg"/, from), 'configuration reloaded', 'SIGHUP')
})

t.test('a broken, emptied or missing file leaves the last good configuration serving', async (t) => {
  const root = folder(t, {
    'a.yaml': toYaml(route(1)),
    'b.yaml': toYaml(route(1, 'other', { matches: prefix('/other') })),
  })
  const file = join(root, 'a.yaml')
  const { url, logged, lines, metric } = await serve(t, [
    '--config',
    file,
    '--config',
    join(root, 'b.yaml'),
    ...NOWHERE,
  ])
  const faults = [
    [() => writeFileSync(file, toYaml(route(0))), /a.yaml:\d+:\d+ .*maxAge: 0 is too small/],
    [() => writeFileSync(file, ''), /has been emptied/],
    [() => rmSync(file), /no such file/],
  ]
  for (const [i, [damage, error]] of faults.entries()) {
    const from = lines.length
    damage()
    t.match(await logged(/"error"/, from), { errors: [error] })
    t.strictSame(
      [
        await versionAt(url),
        await metric('corsway_config_reloads_total{result="failure"'),
        await metric('corsway_config_last_reload_successful'),
      ],
      [1, i + 1, 0],
    )
  }
  writeFileSync(file, toYaml(route(2)))
  await serves(url, 2)
  t.equal(await metric('corsway_config_last_reload_successful'), 1)
})

t.test('100 reloads of routes, backends, listeners and certificates fail no request', async (t) => {
  const { ca, issue } = await authority()
  const [a, b, keyPairs] = [await backend(t), await backend(t), [await issue('127.0.0.1'), await issue('127.0.0.1')]]
  const [plain, secure, extra] = [await freePort(), await freePort(), await freePort()]
  const https = (name, port) => ({ name, port, protocol: 'HTTPS', tls: { certificateRefs: [{ name: 's' }] } })
  const text = (version) => {
    const comingAndGoing = [[], [{ name: 'extra', port: extra, protocol: 'HTTP' }], [https('extra', extra)]][
      version % 3
    ]
    const listeners = [{ name: 'http', port: plain, protocol: 'HTTP' }, https('https', secure), ...comingAndGoing]
    return toYaml(
      gatewayOf('g', listeners),
      secret('s', keyPairs[version % 2]),
      route(version, 'r', { backendRefs: to(version % 2 ? 'a' : 'b') }),
    )
  }
  const file = join(folder(t, { 'a.yaml': text(1) }), 'a.yaml')
  const { urls, metric } = await serve(t, [
    '--config',
    file,
    '--backend',
    `a=${a.url}`,
    '--backend',
    `b=${b.url}`,
    '--no-access-log',
  ])
  const stops = urls.slice(0, 2).map((url) => underLoad(url, { ca, method: 'POST', body: 'x' }, 2))
  for (let version = 2; version <= 101; version++) {
    writeFileSync(file, text(version))
    await serves(urls[0], version)
  }
  for (const stop of stops) t.strictSame(Object.keys(await stop()), ['200'])
  t.ok(a.seen.length > 100 && b.seen.length > 100)
  t.equal(await metric('corsway_config_reloads_total{result="success"'), 100)
  t.equal(await versionAt(`https://127.0.0.1:${extra}`, { ca }), 101, 'a port that changed its protocol')
})

t.test('a new port that is taken refuses the whole change', async (t) => {
  const [taken, port] = [await backend(t), await freePort()]
  const text = (version, ...ports) =>
    toYaml(
      gatewayOf(
        'g',
        ports.map((one) => ({ name: `p${one}`, port: one, protocol: 'HTTP' })),
      ),
      route(version),
    )
  const file = join(folder(t, { 'a.yaml': text(1, port) }), 'a.yaml')
  const { url, logged, child } = await serve(t, ['--config', file, ...NOWHERE])
  writeFileSync(file, text(2, taken.port))
  t.match(await logged(/"error"/), { errors: [/is already in use/] })
  t.equal(await versionAt(url), 1)
  await taken.close()
  child.kill('SIGHUP')
  await logged(/reloaded/)
  t.equal(await versionAt(taken.url), 2)
  await t.rejects(send(url), /ECONNREFUSED/)
})

t.test('a listener that cannot move to its new address stays where it was', async (t) => {
  const port = await freePort()
  await backend(t, undefined, { host: '127.0.0.2', port })
  const listening = (name, number, value) =>
    gatewayOf(name, [{ name: 'http', port: number, protocol: 'HTTP' }], { addresses: [{ value }] })
  const other = listening('other', await freePort(), '127.0.0.1')
  const { update } = await gateway(t, [listening('g', port, '127.0.0.1'), other, route(1)], { portMap: {} })
  // The second can be tried only after the old port has been closed.
  for (const address of ['127.0.0.2', '0.0.0.0']) {
    t.match((await update([listening('g', port, address), other, route(2)])).unbound, {
      [`${address}:${port}`]: /in use/,
    })
    t.equal(await versionAt(`http://127.0.0.1:${port}`), 1)
  }
})
