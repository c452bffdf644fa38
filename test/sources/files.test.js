import assert from 'node:assert/strict'
import { readFileSync, symlinkSync, truncateSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { parseAllDocuments, stringify } from 'yaml'
import { formatDiagnostic } from '../../dist/src/resources/diagnostic.js'
import { parseResource } from '../../dist/src/resources/parse.js'
import { compile } from '../../dist/src/compile/compile.js'
import { findFiles } from '../../dist/src/sources/files/find.js'
import { FileLoader, loadFiles } from '../../dist/src/sources/files/loader.js'
import { readSection } from '../../dist/src/sources/files/section.js'
import { runToCompletion } from '../../dist/src/sources/files/yaml.js'
import { ROOT } from '../support/cli.js'
import { validObjects } from '../support/corpus.js'
import { folder, httpRoute, toYaml } from '../support/manifests.js'
import { holds } from '../support/property.js'

const CLEAN = `apiVersion: gateway.networking.k8s.io/v1
kind: HTTPRoute
metadata:
  name: api
spec:
  rules:
    - filters:
        - type: CORS
          cors:
            allowOrigins:
              - https://app.test
            allowCredentials: true
      backendRefs:
        - name: api
          port: 80
`
const object = parseAllDocuments(CLEAN)[0].toJS()

async function load(t, content) {
  const root = folder(t, { 'routes.yaml': content })
  const { resources, diagnostics } = await loadFiles([join(root, 'routes.yaml')])
  return { resources, lines: diagnostics.map((diagnostic) => formatDiagnostic(diagnostic).replaceAll(`${root}/`, '')) }
}

t.test('encodings and editor quirks do not change what a file loads as', async (t) => {
  const expected = await load(t, CLEAN)
  t.match(expected, { resources: [{ kind: 'HTTPRoute' }], lines: { length: 0 } })
  const stored = {
    ...object,
    metadata: { name: 'api', uid: 'x', annotations: { a: 'b' }, managedFields: [{ fieldsV1: { 'f:spec': {} } }] },
    status: { parents: [] },
  }
  const utf16 = (text) => Buffer.from(text, 'utf16le')
  const forms = {
    'a byte-order mark': `\uFEFF${CLEAN}`,
    'marks from joined files': `\uFEFF# a\n\uFEFF---\n\uFEFF${CLEAN}`,
    'UTF-16 from PowerShell': utf16(`\uFEFF${CLEAN.replaceAll('\n', '\r\n')}`),
    'UTF-16 with no mark': utf16(CLEAN),
    'big-endian UTF-16': utf16(`\uFEFF${CLEAN}`).swap16(),
    'UTF-32': Buffer.from(Uint32Array.from(`\uFEFF${CLEAN}`, (c) => c.codePointAt(0)).buffer),
    CRLF: CLEAN.replaceAll('\n', '\r\n'),
    CR: CLEAN.replaceAll('\n', '\r'),
    'Ctrl-Z': `${CLEAN}\x1A`,
    'legacy bytes in a comment': Buffer.from(`# caf\xE9 \x85\n${CLEAN}`, 'latin1'),
    "Helm's empty documents": `---\n# Source: a.yaml\n---\n\n--- # b\n${CLEAN}---\n`,
    'a directive and an end mark': `%YAML 1.2\n---\n${CLEAN}...\n`,
    'a List from kubectl': stringify({
      apiVersion: 'v1',
      kind: 'List',
      items: [stored],
      metadata: { resourceVersion: '' },
    }),
    'a typed list from the API': JSON.stringify({
      apiVersion: object.apiVersion,
      kind: 'HTTPRouteList',
      items: [{ ...stored, kind: undefined, apiVersion: undefined }],
    }),
    'JSON with tabs': JSON.stringify(object, null, '\t'),
    'a JSON array': JSON.stringify([object]),
    nulls: CLEAN.replace('  rules:', '  hostnames:\n  parentRefs: ~\n  rules:').replace(
      '  name: api\n',
      '  name: api\n  creationTimestamp: null\n',
    ),
    'anchors and merge keys': CLEAN.replace(
      '  name: api\n',
      '  name: &name api\n  labels: &ref { name: *name, port: 1 }\n',
    ).replace('- name: api\n', '- <<: *ref\n'),
    'an anchor that is used again': `${CLEAN.replace('  name: api\n', '  name: api\n  finalizers: &x [&x api]\n').replace('- name: api', '- name: *x')}`,
    v1beta1: CLEAN.replace('/v1', '/v1beta1'),
    'YAML 1.1 booleans': CLEAN.replace('true', 'yes'),
    'YAML 1.1 octal': CLEAN.replace('80', '0120'),
    'other kinds': `${CLEAN}---\napiVersion: apps/v1\nkind: Deployment\nspec: { note: "{{ fine }}" }\n`,
    'the same resource twice': `${CLEAN}---\n${CLEAN}`,
  }
  for (const [name, content] of Object.entries(forms)) t.strictSame(await load(t, content), expected, name)
})

t.test('dates, times and dots stay text, as for kubectl', async (t) => {
  for (const value of ['2026-01-02', '12:30', '.', 'e1']) {
    const { resources } = await load(
      t,
      CLEAN.replace('- filters:', `- matches: [{ headers: [{ name: a, value: ${value} }] }]\n      filters:`),
    )
    t.equal(resources[0]?.spec.rules[0].matches[0].headers[0].value, value)
  }
})

t.test('an error is reported with its position and its fix', async (t) => {
  const origin = (text) => CLEAN.replace('https://app.test', text)
  const bomb = Array.from({ length: 9 }, (_, i) => `a${i + 1}: &a${i + 1} [${Array(9).fill(`*a${i}`)}]`).join('\n')
  const table = [
    [
      origin('https://app.test/'),
      'routes.yaml:11:17 spec.rules[0].filters[0].cors.allowOrigins[0]: "https://app.test/" ends in a slash; write "https://app.test"',
    ],
    [
      `# a\n---\n${CLEAN.replace('port', 'prot')}`,
      /^routes.yaml:17:11 spec.rules\[0].backendRefs\[0].prot: unknown field; write port/m,
    ],
    [origin('*'), /^routes.yaml:11:17: YAML reads an unquoted \* as an alias; write "\*" in quotes$/],
    [origin('*.app.test'), /:11:17: .* write "\*.app.test" in quotes/],
    [CLEAN.replace('  name: api', '\tname: api'), /^routes.yaml:4:1: is indented with a tab; indent with spaces$/],
    [CLEAN.replace('  name: api', '\u00A0\u00A0name: api'), /:4:1: has a non-breaking space/],
    [CLEAN.replace('kind: ', 'kind:\u00A0'), /:2:1: has a non-breaking space/],
    [`\`\`\`yaml\n${CLEAN}`, /:1:1: has a Markdown code fence/],
    [origin('{{ .Values.origin }}'), /:11:17: has a template that was not rendered; run `helm template`/],
    [origin('"https://{{ .Values.host }}"'), /:11:17 .*template that was not rendered/],
    [`{{- if .Values.on }}\n${CLEAN}{{- end }}\n`, /:1:1: has a template that was not rendered/],
    [CLEAN + CLEAN, /:16:1: this field is written twice; keep one, or put a --- line/],
    [
      `${CLEAN}---\n${origin('https://b.test')}`,
      /:20:3 metadata.name: HTTPRoute default\/api is also at routes.yaml:4:3/,
    ],
    [
      CLEAN.replace('- name: api', '- name: no'),
      /name: false is not a string; put it in quotes, as YAML reads yes, no/,
    ],
    [
      Buffer.from(CLEAN.replace('- name: api', '- name: caf\xE9'), 'latin1'),
      /:14:11 .*name: has bytes that are not UTF-8; save the file as UTF-8/,
    ],
    [origin('"\\e[2J\\u202Ex"'), /"\\u001b\[2J\\u\{202e}x" is not an origin/],
    [
      stringify({ apiVersion: 'v1', kind: 'List', items: [httpRoute('a', { hostname: 'a' })] }),
      /:9:7 items\[0].spec.hostname: unknown field; write hostnames/,
    ],
    ['', /holds no resource/],
    ['just text', /is not a resource/],
    ['['.repeat(100_000), /nests deeper than 128 levels/],
    [`a0: &a0 x\n${bomb}`, /aliases add over 1000000 values/],
    ['a: &a [*a]', /define that anchor above it/],
    [`a: "${'x'.repeat(25 * 2 ** 20)}"`, /one document is over 24 MiB/],
  ]
  for (const [content, expected] of table) t.match((await load(t, content)).lines.join('\n'), expected)
})

t.test('very many keys and aliases, and very long lines, load', async (t) => {
  const keys = Array.from({ length: 100_000 }, (_, i) => `  k${i}: *a\n`).join('')
  const bulky = `apiVersion: v1\nkind: ConfigMap\nmetadata: { name: &a b }\ndata:\n${keys}  long: ${'x'.repeat(2 ** 23)}\n`
  t.match(await load(t, `${CLEAN}---\n${bulky}`), { resources: { length: 2 }, lines: { length: 0 } })
})

t.test('a file over the limit is refused', async (t) => {
  const file = join(folder(t, { 'a.yaml': '' }), 'a.yaml')
  truncateSync(file, 129 * 2 ** 20)
  t.match((await loadFiles([file])).diagnostics, [{ severity: 'error', message: /is over 128 MiB; split it/ }])
})

t.test('files, folders and globs', async (t) => {
  const route = (name) => toYaml(httpRoute(name, {}))
  const root = folder(t, {
    'a.yaml': route('a'),
    'sub/b.yml': route('b'),
    'sub/c.json': JSON.stringify(httpRoute('c', {})),
    '..data/d.yaml': route('d'),
    '.e.yaml': '[',
    'notes.txt': '[',
    'values.yaml': 'replicas: 1',
  })
  symlinkSync('..data/d.yaml', join(root, 'd.yaml'))
  const names = async (...inputs) => (await loadFiles(inputs)).resources.map(({ metadata }) => metadata.name).join('')
  t.equal(await names(root), 'adbc')
  t.equal(await names(`${root}/**/*.{yml,json}`), 'bc')
  t.equal(await names(`${root}/a.yaml`, `${root}/sub`, `${root}/a.*`), 'abc')
  t.match(await loadFiles([root]), { diagnostics: { length: 0 }, skipped: { foreign: 1 } }, "another tool's YAML")
  const { diagnostics } = await loadFiles([`${root}/nope.yaml`, `${root}/*.nope`, `${root}/values.yaml`])
  t.match(
    diagnostics,
    [/no such file/, /matches no file/, /is missing/].map((message) => ({ severity: 'error', message })),
  )
})

t.test('a second load keeps the resources that did not change', async (t) => {
  const file = join(folder(t, { 'a.yaml': toYaml(httpRoute('a', {}), httpRoute('b', {})) }), 'a.yaml')
  const loader = new FileLoader()
  const first = await loader.load(await findFiles([file]))
  writeFileSync(file, toYaml(httpRoute('a', { hostnames: ['a.test'] }), httpRoute('b', {})))
  const second = await loader.load(await findFiles([file]))
  t.strictSame(
    second.resources.map((resource, i) => resource === first.resources[i]),
    [false, true],
  )
  t.match(second.locate(second.resources[1], ['metadata', 'name']), { line: 12, column: 3 }, 'at their new lines')
})

const FILES = { source: 'files', host: '127.0.0.1', port: 0 }

t.test('no damage to a file makes the loader or the compiler throw', async (t) => {
  const sample = readFileSync(join(ROOT, 'config/routes.yaml'), 'utf8')
  const junk = fc.constantFrom(
    '',
    '\n',
    '\t',
    ' ',
    ': ',
    '- ',
    '*',
    '&a ',
    '*a',
    '<<: ',
    '[',
    ']',
    '{',
    '}',
    '"',
    "'",
    '#',
    '? ',
    '!!binary ',
    '!!set ',
    '!x ',
    '|',
    '%',
    '...\n',
    '\0',
    'null',
    '__proto__',
    '1e999',
  )
  const property = fc.property(
    fc.array(fc.tuple(fc.nat(sample.length), fc.nat(12), junk), { maxLength: 4 }),
    (edits) => {
      const text = edits.reduce((all, [at, cut, put]) => all.slice(0, at) + put + all.slice(at + cut), sample)
      const { entries, findings } = runToCompletion(readSection(text))
      for (const { line, message } of findings) assert.ok(line >= 1 && message.includes('; '), message)
      compile(
        entries.map(({ resource }) => resource),
        FILES,
      )
    },
  )
  await holds(t, property, 400)
})

t.test('no value in any field makes validation or the compiler throw', async (t) => {
  const pathsIn = (value) =>
    value && typeof value === 'object'
      ? Object.keys(value).flatMap((key) => [[key], ...pathsIn(value[key]).map((rest) => [key, ...rest])])
      : []
  const value = fc.oneof(
    fc.jsonValue({ maxDepth: 2 }),
    fc.constantFrom(null, [null], {}, [{}], '', '*', -1, 'constructor'),
  )
  const property = fc.property(fc.constantFrom(...validObjects), fc.nat(), value, ([, valid], pick, junk) => {
    const damaged = structuredClone(valid)
    const paths = pathsIn(damaged)
    const path = paths[pick % paths.length]
    path.slice(0, -1).reduce((node, key) => node[key], damaged)[path.at(-1)] = junk
    const parsed = parseResource(damaged)
    for (const { message } of parsed.problems ?? []) assert.match(message, /; /)
    if (parsed.resource) compile([parsed.resource], FILES).statuses()
  })
  await holds(t, property, 2000)
})
