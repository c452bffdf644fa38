// `npm run test:package`: installs the package as a user would. It needs the npm registry, and git for the last commit.
import { readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { ROOT, run, serve, start } from '../support/cli.js'
import { corsOf, preflight } from '../support/http.js'
import { APP, folder } from '../support/manifests.js'

t.setTimeout(900_000)
const ENTRIES = {
  corsway: 'createCors',
  'corsway/node': 'corsMiddleware',
  'corsway/koa': 'corsMiddleware',
  'corsway/hono': 'corsMiddleware',
  'corsway/fetch': 'withCors',
  'corsway/fastify': 'default',
  'corsway/fastify-proxy': 'corsProxy',
}
const bin = (name) => join(ROOT, 'node_modules/.bin', name)

async function succeeds(t, name, file, args, cwd) {
  const result = await run(file, args, { cwd })
  t.equal(result.code, 0, name, result)
  return result.stdout
}

const packed = folder(t)
const { name, version } = JSON.parse(readFileSync(join(ROOT, 'package.json')))
const tarball = join(packed, `${name}-${version}.tgz`)

/** Each subcommand loads code of its own. */
async function commandWorks(t, cli) {
  const command = (...args) => succeeds(t, args.join(' '), process.execPath, [cli, ...args])
  const routes = join(ROOT, 'config/routes.yaml')
  await command('check', '--strict', routes)
  await command('explain', 'https://a.test/public', '--origin', APP, '--config', routes)
  await command('conformance', 'manifests')
  await command('conformance', 'report', join(ROOT, 'test/released/report-v1.json'))
  const flags = ['--upstream', 'http://127.0.0.1:9', '--allow-origin', APP, '--workers', '2']
  const { url, metric } = await serve(t, flags, { cli })
  t.strictSame([corsOf(await preflight(url, APP))['allow-origin'], await metric('corsway_requests_total')], [APP, 1])
  t.match(await start(t, ['demo', '--port', '0', '--page-port', '0'], { cli }).line(/^Open /), /http:/)
  const cluster = await run(process.execPath, [cli, 'serve', '--kubernetes', '--kubeconfig', join(packed, 'none')])
  t.match(cluster.stderr, /kubeconfig|ENOENT/)
}

t.plan(3)
t.test('the tarball is well made', { timeout: 600_000 }, async (t) => {
  await succeeds(t, 'npm pack', 'npm', ['pack', '--silent', '--pack-destination', packed], ROOT)
  await succeeds(t, 'publint', bin('publint'), ['--strict', tarball], ROOT)
  await succeeds(t, 'the types resolve', bin('attw'), [tarball], ROOT)
  t.notMatch(
    await succeeds(t, 'tar', 'tar', ['-tzf', tarball]),
    /\.go$|go\.mod|^package\/(test|bench)\//m,
    'no tests, and no Go',
  )
})

for (const [source, spec] of [
  ['a tarball', tarball],
  ['a git URL', `git+${pathToFileURL(ROOT)}`],
]) {
  t.test(`installed from ${source}`, { timeout: 600_000 }, async (t) => {
    const project = folder(t, { 'package.json': '{}' })
    await succeeds(t, 'npm install', 'npm', ['install', '--prefer-offline', '--no-audit', spec], project)
    for (const [type, load] of [
      ['module', 'await import'],
      ['commonjs', 'require'],
    ]) {
      const script = Object.entries(ENTRIES).map(
        ([entry, member]) => `console.log(typeof (${load}('${entry}')).${member});`,
      )
      t.equal(
        await succeeds(t, load, process.execPath, [`--input-type=${type}`, '-e', script.join('')], project),
        'function\n'.repeat(Object.keys(ENTRIES).length),
      )
    }
    for (const [type, load] of [
      ['module', "(await import('corsway/compat')).default"],
      ['commonjs', "require('corsway/compat')"],
    ]) {
      const args = [`--input-type=${type}`, '-e', `console.log(${load}().name)`]
      t.equal(await succeeds(t, load, process.execPath, args, project), 'corsMiddleware\n')
    }
    const installed = readdirSync(join(project, 'node_modules'), { recursive: true })
    const packages = installed.filter((path) => /^(.*\/node_modules\/)?(@[^/]+\/)?[^/@]+\/package\.json$/.test(path))
    const bytes = installed.reduce((sum, path) => sum + statSync(join(project, 'node_modules', path)).size, 0)
    t.ok(packages.length <= 25 && bytes <= 20e6, `${packages.length} packages, ${(bytes / 1e6).toFixed(1)} MB`)
    t.match(readFileSync(join(project, 'node_modules/corsway/dist/src/command/LICENSES.txt'), 'utf8'), /^zod .*MIT/m)
    await commandWorks(t, join(project, 'node_modules/.bin/corsway'))

    await succeeds(
      t,
      'Fastify',
      'npm',
      ['install', '--prefer-offline', '--no-audit', 'fastify@5', '@types/node@20'],
      project,
    )
    const usage = `import Fastify from 'fastify'
      import cors from 'corsway/fastify'
      import { createCors } from 'corsway'
      import compat, { type CorsOptions } from 'corsway/compat'
      compat({ origin: true } satisfies CorsOptions satisfies compat.CorsOptions)
      void Fastify().register(cors, { allowOrigins: ['*'] }).get('/', { config: { cors: false } }, () => '')
      // @ts-expect-error a policy has no such field
      createCors({ origin: '*' })`
    for (const file of ['use.mts', 'use.cts']) writeFileSync(join(project, file), usage)
    await succeeds(
      t,
      'tsc',
      bin('tsc'),
      ['--noEmit', '--strict', '--skipLibCheck', '--module', 'nodenext', 'use.mts', 'use.cts'],
      project,
    )
  })
}
