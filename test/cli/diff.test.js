import { chmodSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import t from 'tap'
import { parse } from 'yaml'
import { CLI, corsway, ROOT, run } from '../support/cli.js'
import { APP, cors, folder, gatewayOf, on, prefix, rules, toYaml } from '../support/manifests.js'

const allowing = (...allowOrigins) => toYaml(rules({ filters: [cors({ allowOrigins })] }))
const [ONE, EVERY] = [allowing(APP), allowing('*')]

const PAGE = readFileSync(join(ROOT, 'docs/diff.md'), 'utf8')
const blocksIn = (language) =>
  PAGE.split(`\`\`\`${language}\n`)
    .slice(1)
    .map((text) => text.split('```')[0])

/** Runs a script in `cwd`, with `corsway` on the PATH. */
function shell(t, script, cwd, env) {
  const bin = folder(t, { corsway: `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n` })
  chmodSync(join(bin, 'corsway'), 0o755)
  return run('bash', ['-e', '-c', script], { cwd, env: { PATH: bin + delimiter + process.env.PATH, ...env } })
}

t.test('the exit status is 0 unless --fail-on is met', async (t) => {
  const cwd = folder(t, { 'one.yaml': ONE, 'every.yaml': EVERY })
  for (const [line, code] of [
    ['one.yaml every.yaml', 0],
    ['one.yaml every.yaml --fail-on wider', 1],
    ['every.yaml one.yaml --fail-on wider', 0],
    ['every.yaml one.yaml --fail-on any', 1],
    ['one.yaml one.yaml --fail-on any', 0],
    ['/dev/null one.yaml --fail-on wider', 1],
  ])
    t.hasStrict(await corsway(['diff', ...line.split(' ')], { cwd }), { code, stderr: '' }, line)
})

t.test('a side may be a folder, a glob, standard input or a pipe', async (t) => {
  const cwd = folder(t, { 'old/a.yaml': ONE, 'old/values.yaml': 'replicas: 1', 'new.yaml': EVERY })
  for (const line of [
    'old new.yaml',
    "'old/*.yaml' new.yaml",
    '- new.yaml < old/a.yaml',
    '<(cat old/a.yaml) <(cat new.yaml)',
  ])
    t.match(await shell(t, `corsway diff ${line}`, cwd), { code: 0, stdout: /Findings: 1 wider, 0 narrower/ }, line)
})

t.test('nothing is compared with a side that cannot be read', async (t) => {
  const cwd = folder(t, { 'one.yaml': ONE, 'bad.yaml': allowing(`${APP}/`) })
  for (const [line, stderr] of [
    ['one.yaml bad.yaml', /bad\.yaml:\d+.*ends in a slash.*the new manifests/s],
    ['none one.yaml', /none: no such file.*the old manifests/s],
    ['- -', /only one side/],
  ]) {
    const result = await corsway(['diff', ...line.split(' ')], { cwd })
    t.hasStrict(result, { code: 2, stdout: '' }, line)
    t.match(result.stderr, stderr)
  }
})

t.test('a changed file that Helm or kustomize would render is undecided', async (t) => {
  const charts = (name, origin) => ({
    [`${name}/route.yaml`]: ONE,
    [`${name}/chart/Chart.yaml`]: 'apiVersion: v2\nname: shop\nversion: 1.0.0\n',
    [`${name}/chart/values.yaml`]: `origin: ${origin}\n`,
    [`${name}/chart/templates/route.yaml`]: ONE.replace(APP, '{{ .Values.origin }}'),
  })
  const cwd = folder(t, { ...charts('old', APP), ...charts('same', APP), ...charts('new', 'https://other.test') })
  const against = (name) => corsway(['diff', 'old', name, '--fail-on', 'wider'], { cwd })
  t.match(await against('new'), { code: 1, stdout: /CANNOT DECIDE, files: "new\/chart\/values.yaml" has changed/ })
  t.match(await against('same'), { code: 0, stdout: /^No change/ })
})

t.test("an example's commands run in a shell, and give its verdicts", async (t) => {
  const matches = prefix("/it's", { headers: [{ name: 'x-a', value: '$(exit 9) `b`' }] })
  const side = (origin) =>
    toYaml(
      gatewayOf('g', [{ name: 'web', port: 8080, protocol: 'HTTP' }]),
      on('web', { matches, filters: [cors({ allowOrigins: [origin], allowHeaders: ['x-a'] })] }),
    )
  const cwd = folder(t, { 'old side.yaml': side(APP), 'new.yaml': side('https://other.test') })
  const { changes } = JSON.parse(
    (await corsway(['diff', 'old side.yaml', 'new.yaml', '--format', 'json'], { cwd })).stdout,
  )
  const [wider, narrower] = changes[0].findings.map(({ example }) => example)
  for (const [{ command, verdict }, expected] of [
    [wider.before, 'blocked'],
    [wider.after, 'allowed'],
    [narrower.before, 'allowed'],
    [narrower.after, 'blocked'],
  ]) {
    t.equal(verdict, expected)
    t.equal(JSON.parse((await shell(t, `${command} --format json`, cwd)).stdout).verdict, expected, command)
  }
})

t.test("a manifest's text stays text", async (t) => {
  const value = '``` <img> @team [a](b) \x1b[2J'
  const input = toYaml(rules({ matches: [{ queryParams: [{ name: 'q', value }] }], filters: [cors()] }))
  const printed = async (format) => (await corsway(['diff', '/dev/null', '-', '--format', format], { input })).stdout
  for (const format of ['text', 'json', 'markdown']) t.notOk((await printed(format)).includes('\x1b'), format)
  const markdown = await printed('markdown')
  t.match(markdown, '<img> @team')
  t.notMatch(markdown.replace(/(`+)(?!`).*?[^`]\1(?!`)/gs, ''), /<img>|@team|\[a\]/, 'it is only in code spans')
})

t.test('the Markdown form fits in a comment, and counts what it leaves out', async (t) => {
  const route = (i) => ({ ...rules({ matches: prefix(`/r${i}`), filters: [cors()] }), metadata: { name: `r${i}` } })
  const input = toYaml(Array.from({ length: 300 }, (_, i) => route(i)))
  const { stdout } = await corsway(['diff', '/dev/null', '-', '--format', 'markdown'], { input })
  t.ok(stdout.length < 65_536)
  t.equal(stdout.match(/^### /gm).length + Number(/not shown: (\d+)/.exec(stdout)[1]), 300)
})

t.test('the example in the docs', async (t) => {
  const [old] = blocksIn('yaml')
  const cwd = folder(t, { 'old.yaml': old, 'new.yaml': old.replace(/- name: admin.*(?=- name: public)/s, '') })
  t.equal((await corsway(['diff', 'old.yaml', 'new.yaml'], { cwd })).stdout, blocksIn('text')[0])
})

const needsGit = (await run('git', ['--version'])).code === 0 ? {} : { skip: 'no git' }

t.test('the GitHub Actions job in the docs', needsGit, async (t) => {
  const { run: step } = parse(blocksIn('yaml')[1]).jobs.diff.steps.at(-1)
  /** Runs the last step on the merge of a pull request, as actions/checkout leaves it. */
  async function job(base, head) {
    const [cwd, temporary] = [folder(t, base && { 'manifests/a.yaml': base }), folder(t)]
    const env = {
      RUNNER_TEMP: temporary,
      GITHUB_STEP_SUMMARY: join(temporary, 'summary'),
      GIT_CONFIG_GLOBAL: '/dev/null',
    }
    const commit = 'git add -A; git commit --allow-empty -m change'
    await shell(
      t,
      `git init -b main; git config user.name test; git config user.email test@app.test; ${commit}`,
      cwd,
      env,
    )
    mkdirSync(join(cwd, 'manifests'), { recursive: true })
    writeFileSync(join(cwd, 'manifests/a.yaml'), head)
    await shell(t, `git switch -c pr; ${commit}; git switch main; git merge --no-ff -m merge pr`, cwd, env)
    const { code } = await shell(t, step, cwd, env)
    return { code, summary: readFileSync(env.GITHUB_STEP_SUMMARY, 'utf8') }
  }
  t.match(await job(ONE, EVERY), { code: 1, summary: /\*\*WIDER, origins:\*\* Now allows every origin/ })
  t.match(await job(EVERY, ONE), { code: 0, summary: /NARROWER/ })
  t.match(await job(undefined, ONE), { code: 1, summary: /WIDER/ }, 'the base branch has no manifests yet')
})
