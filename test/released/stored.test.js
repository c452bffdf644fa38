// What a user stored with release f6296cb opens, whole.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import Ajv from 'ajv'
import t from 'tap'
import { parse, parseAllDocuments } from 'yaml'
import { CASES } from '../../dist/conformance/cases/index.js'
import { authority } from '../support/certificates.js'
import { corsway, ROOT } from '../support/cli.js'
import { corsOf, preflight, send } from '../support/http.js'
import { APP, caBundle, folder, parseAll, secret, toYaml } from '../support/manifests.js'
import { sendTraffic, servePolicies } from './traffic.js'

const stored = (name) => join(import.meta.dirname, 'f6296cb', name)
const read = (name) => readFileSync(stored(name), 'utf8')
const objectsIn = (yaml) => parseAllDocuments(yaml).map((document) => document.toJS())
const OBJECTS = [...objectsIn(read('manifests-v1.7.yaml')), ...objectsIn(read('policies.yaml'))]

/** The lines of manifests-v1.7.yaml that the release warned of: it read those fields, and did not act on them. */
const WARNED_LINES = [28, 88, 93, 95, 100, 133, 147, 201, 205]

t.test('manifests pass check, with no warning that the release did not give', async (t) => {
  const { ca, issue } = await authority()
  const keys = folder(t, { 'keys.yaml': toYaml(secret('tls', await issue('*.shop.test')), caBundle('ca', ca)) })
  const { stdout } = await corsway(['check', stored('manifests-v1.7.yaml'), keys, '--format', 'json'])
  const { resources, errors, diagnostics } = JSON.parse(stdout)
  t.equal(errors, 0)
  t.equal(resources, objectsIn(read('manifests-v1.7.yaml')).length + 2)
  t.strictSame(
    diagnostics.filter(({ line }) => !WARNED_LINES.includes(line)),
    [],
  )
})

t.test('no field of a manifest is dropped', async (t) => {
  for (const { apiVersion, kind, metadata, ...fields } of OBJECTS) {
    const [resource] = parseAll([{ apiVersion, kind, metadata, ...fields }])
    t.hasStrict(resource, { ...fields, metadata: { name: metadata.name } }, `${kind} ${metadata.name}`)
  }
})

/** An API server prunes the fields that a CRD does not name. In this form of its schema, they fail. */
const closed = (schema) =>
  JSON.parse(JSON.stringify(schema), (_, value) =>
    value?.properties ? { ...value, additionalProperties: false } : value,
  )

t.test('each CORSPolicy CRD still serves v1alpha1, and prunes nothing', async (t) => {
  for (const file of ['config/kubernetes/corspolicy-crd.yaml', 'config/helm/crds/corspolicy-crd.yaml']) {
    const { versions } = parse(readFileSync(join(ROOT, file), 'utf8')).spec
    const { served, schema } = versions.find(({ name }) => name === 'v1alpha1')
    t.equal(served, true, file)
    const ajv = new Ajv({ strict: false, validateFormats: false, unicodeRegExp: false })
    const validate = ajv.compile(closed(schema.openAPIV3Schema.properties.spec))
    for (const { metadata, spec } of OBJECTS.filter(({ kind }) => kind === 'CORSPolicy')) {
      t.ok(validate(spec), metadata.name, { errors: validate.errors })
    }
  }
})

t.test('attached policies are served', async (t) => {
  const { url } = await servePolicies(t)
  const headers = { 'access-control-request-private-network': 'true' }
  for (const origin of [APP, 'https://pr-1.app.test', 'capacitor://localhost', 'https://shop1.app.test', 'null']) {
    const granted = {
      'allow-origin': origin,
      'allow-credentials': 'true',
      'allow-methods': 'PUT, PURGE',
      'allow-headers': 'Authorization',
      'allow-private-network': 'true',
      'max-age': '60',
    }
    t.hasStrict(corsOf(await preflight(`${url}/shop`, origin, 'PURGE', { headers })), granted, origin)
  }
  const from = (origin, path) => send(url + path, { headers: { origin } })
  t.hasStrict(corsOf(await from(APP, '/shop')), { timing: APP, 'expose-headers': 'X-Id' })
  t.equal((await from('https://stranger.test', '/shop')).status, 403, 'enforce')
  t.equal(corsOf(await from(APP, '/legacy/public'))['allow-origin'], '*', 'reportOnly')
})

t.test('suggest learns from an access log what the release learnt', async (t) => {
  const { code, stdout } = await corsway(['suggest', stored('access.log')])
  const released = read('suggestion.txt')
  t.equal(code, 0)
  t.strictSame(objectsIn(stdout), objectsIn(released), 'the policies')
  t.strictSame(stdout.match(/\d+ requests?/g), released.match(/\d+ requests?/g), 'the requests behind each entry')
  t.equal(stdout.match(/WARNING/g)?.length, released.match(/WARNING/g).length, 'the warnings')
})

t.test('the same traffic is logged with the same fields', async (t) => {
  const requestsIn = (lines) => lines.map((line) => JSON.parse(line)).filter(({ msg }) => msg === 'request')
  const gateway = await servePolicies(t)
  await sendTraffic(gateway)
  const fresh = requestsIn(gateway.lines)
  for (const [i, { time, ms, endpoint, error, ...fixed }] of requestsIn(
    read('access.log').trim().split('\n'),
  ).entries()) {
    t.hasStrict(fresh[i], fixed, `${fixed.method} ${fixed.path}`)
    for (const [name, value] of Object.entries({ time, ms, endpoint, error })) {
      if (value !== undefined) t.type(fresh[i][name], typeof value, name)
    }
  }
})

t.test('a conformance report opens in every format', async (t) => {
  const { name, results } = JSON.parse(read('report.json'))
  const failures = results.filter(({ passed }) => !passed)
  const shown = {}
  for (const format of ['text', 'junit', 'html', 'markdown']) {
    shown[format] = (await corsway(['conformance', 'report', stored('report.json'), '--format', format])).stdout
    for (const text of new Set([name, ...failures.flatMap(({ id, source }) => [id, source])])) {
      t.match(shown[format], text, `${format} has ${text}`)
    }
  }
  t.match(shown.junit, `tests="${results.length}" failures="${failures.length}"`)
  for (const browser of new Set(results.flatMap(({ browser }) => browser ?? []))) t.match(shown.text, browser)
})

t.test('conformance cases keep their ids, which reports and --case hold', async (t) => {
  const ids = new Set(CASES.map(({ id }) => id))
  const released = read('case-ids.txt').trim().split('\n')
  t.strictSame(
    released.filter((id) => !ids.has(id)),
    [],
  )
})
