// A large List is read item by item, and holds what it would hold if it were parsed whole.
import { renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { stringify } from 'yaml'
import { findFiles } from '../../dist/src/sources/files/find.js'
import { FileLoader, loadFiles } from '../../dist/src/sources/files/loader.js'
import { readParts } from '../../dist/src/sources/files/parts.js'
import { readSection } from '../../dist/src/sources/files/section.js'
import { runToCompletion } from '../../dist/src/sources/files/yaml.js'
import { serve } from '../support/cli.js'
import { preflight } from '../support/http.js'
import { APP, cors, folder, httpRoute, prefix, rules, to, toYaml } from '../support/manifests.js'

const annotations = { tricky: 'a "quoted" ] } # \\ it\'s\n- not an item\nitems:\n' }
const routes = (count, more) =>
  Array.from({ length: count }, (_, i) =>
    httpRoute(
      `r${i}`,
      { rules: [{ matches: prefix(`/${i}`), filters: [cors()], backendRefs: to() }], ...more?.(i) },
      { annotations },
    ),
  )
const list = (items) => ({ apiVersion: 'v1', items, kind: 'List', metadata: { resourceVersion: '' } })
const plain = { aliasDuplicateObjects: false }

const FORMS = {
  "kubectl's YAML": (items) => stringify(list(items), { ...plain, indentSeq: false }),
  'indented, with comments': (items) =>
    `# a\n---\n${stringify(list(items), plain).replaceAll('\n  - ', '\n# b\n\n  - ')}`,
  'anchors across items': (items) => stringify(list(items)),
  "kubectl's JSON": (items) => JSON.stringify(list(items), null, 4),
  'a typed list on one line': (items) =>
    JSON.stringify({
      kind: 'HTTPRouteList',
      apiVersion: items[0].apiVersion,
      items: items.map(({ metadata, spec }) => ({ metadata, spec })),
    }),
  'YAML in brackets': (items) => stringify(list(items), { ...plain, collectionStyle: 'flow' }),
  'a bare array': (items) => JSON.stringify(items, null, 1),
  'a bare sequence': (items) => stringify(items, plain),
}

for (const [name, write] of Object.entries(FORMS)) {
  t.test(name, async (t) => {
    const text = write(routes(80, (i) => (i === 70 ? { hostname: 'a' } : {})))
    const whole = runToCompletion(readSection(text))
    const { resources, diagnostics, locate } = await loadFiles([folder(t, { 'a.yaml': text })])
    t.ok((await readParts(text, [])).length >= 80, 'it is split')
    t.strictSame(
      resources,
      whole.entries.map(({ resource }) => resource),
    )
    const [{ line, column, message }] = whole.findings
    t.match(diagnostics, [{ line, column, message, path: /^(items)?\[70\]\.spec\.hostname$/ }])
    const place = locate(resources[50], ['spec', 'rules', 0, 'matches', 0, 'path', 'value'])
    t.match(text.split('\n')[place.line - 1].slice(place.column - 1), /^"?value"?: ?"?\/50\b/)
  })
}

t.test('what is not certainly a List is parsed whole, so that nothing is lost', async (t) => {
  const json = JSON.stringify(list(routes(80)))
  for (const text of [
    json.replace('"List"', '"Other"'),
    json.replace('},{"api', '},7,{"api'),
    json.replace('},{"api', '}{"api'),
    json.slice(0, -200),
  ]) {
    t.equal((await readParts(text, [])).length, 1)
  }
})

t.test('a reload parses only the items that have changed', async (t) => {
  const root = folder(t, { 'a.json': JSON.stringify(list(routes(80))) })
  const loader = new FileLoader()
  const before = await loader.load(await findFiles([root]))
  writeFileSync(
    join(root, 'a.json'),
    JSON.stringify(list(routes(80, (i) => (i === 3 ? { hostnames: ['a.test'] } : {})))),
  )
  const after = await loader.load(await findFiles([root]))
  t.strictSame(
    after.resources.filter((one) => !before.resources.includes(one)).map(({ metadata }) => metadata.name),
    ['r3'],
  )
})

t.test('under a small heap a List is served, and what cannot fit is refused', async (t) => {
  const root = folder(t, { 'a.yaml': toYaml(rules({ filters: [cors()] })) })
  const { url, lines, logged } = await serve(t, ['--config', root], { node: ['--max-old-space-size=64'] })
  const reload = (text) => {
    writeFileSync(join(root, '.next'), text)
    renameSync(join(root, '.next'), join(root, 'a.yaml'))
    return logged(/configuration (reloaded|refused)/, lines.length)
  }
  t.match(await reload(JSON.stringify(list(routes(2000)))), { routes: 2000 })
  const dense = JSON.stringify({ apiVersion: 'v1', kind: 'Other', numbers: Array(1e6).fill(0) })
  for (const text of [dense, JSON.stringify(list(routes(15_000))), ' '.repeat(3e7)]) {
    t.match(await reload(text), { errors: [/does not fit in a heap of 64 MB/] })
    t.equal((await preflight(`${url}/1999`, APP)).status, 204)
  }
})

t.test('one large document yields to the event loop as it is parsed', async (t) => {
  const text = JSON.stringify({ apiVersion: 'v1', kind: 'Other', numbers: Array(50_000).fill(0) })
  t.ok([...readSection(text)].length >= 10)
})
