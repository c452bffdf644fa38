// Writes the files that are made from the zod schemas, and copies the version from package.json into the files that name
// it. A test fails while any of them is stale.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { globSync } from 'tinyglobby'
import { stringify } from 'yaml'
import { z } from 'zod'
import { apiVersionsOf, KINDS } from '../dist/src/resources/kinds.js'

const ROOT = join(import.meta.dirname, '..')
const GENERATED = 'Generated from src/resources by "npm run generate".'

function editorSchema() {
  const kinds = Object.keys(KINDS).filter((kind) => KINDS[kind].group.startsWith('gateway.'))
  const definition = (kind) => ({
    ...z.toJSONSchema(KINDS[kind].schema, { io: 'input', target: 'draft-7' }),
    $schema: undefined,
  })
  const is = (kind) => ({
    required: ['apiVersion', 'kind'],
    properties: { apiVersion: { enum: apiVersionsOf(kind) }, kind: { const: kind } },
  })
  return {
    $schema: 'http://json-schema.org/draft-07/schema#',
    $comment: `${GENERATED} Rules across fields are left to "corsway check".`,
    title: 'Manifests for Corsway',
    type: 'object',
    // A document of any other kind passes.
    allOf: kinds.map((kind) => ({ if: is(kind), then: { $ref: `#/definitions/${kind}` } })),
    definitions: Object.fromEntries(kinds.map((kind) => [kind, definition(kind)])),
  }
}

/** Gateway API's PolicyStatus. */
function policyStatus() {
  const object = (properties, required) => ({ type: 'object', required, properties })
  const texts = (...names) => Object.fromEntries(names.map((name) => [name, { type: 'string' }]))
  const said = ['type', 'status', 'reason', 'message', 'lastTransitionTime']
  const condition = object({ ...texts(...said), observedGeneration: { type: 'integer' } }, said)
  const ancestor = {
    ancestorRef: object({ ...texts('group', 'kind', 'namespace', 'name', 'sectionName'), port: { type: 'integer' } }, [
      'name',
    ]),
    ...texts('controllerName'),
    conditions: { type: 'array', maxItems: 8, items: condition },
  }
  return object({ ancestors: { type: 'array', maxItems: 16, items: object(ancestor, Object.keys(ancestor)) } })
}

/**
 * Matches each expression that an API server could take long to compile: one with a character beyond ASCII, a Unicode
 * class, a counted repeat of a group or a quotation, or a count of 3 digits. Corsway alone judges those.
 */
export const COSTLY_EXPRESSION = String.raw`[^ -~]|\\x\{|\\[pP]|[)E]\{[0-9]|\{[0-9,]*[0-9]{3}`

function corsPolicyCrd() {
  const { schema, group, versions } = KINDS.CORSPolicy
  const { properties } = z.toJSONSchema(schema.shape.spec, { io: 'input', target: 'openapi-3.0' })
  for (const [name, field] of Object.entries(properties)) {
    // An API server has its own way to say uniqueItems.
    if (field.uniqueItems) Object.assign(field, { uniqueItems: undefined, 'x-kubernetes-list-type': 'set' })
    if (['allowOrigins', 'allowMethods', 'allowHeaders'].includes(name)) {
      field['x-kubernetes-validations'] = [
        { rule: "size(self) < 2 || !('*' in self)", message: '"*" cannot be combined with other entries' },
      ]
    }
  }
  // Looking for an expression fails if it does not compile. The first alternative never matches, and spares Go the
  // slow one-pass analysis of an expression that begins with ^.
  properties.allowOriginExpressions.items['x-kubernetes-validations'] = [
    {
      rule: String.raw`self.matches(r'${COSTLY_EXPRESSION}') || ''.find(r'\z.|' + self) == ''`,
      message: 'must be RE2',
    },
  ]
  delete properties.targetRefs.items.additionalProperties
  // An API server estimates a rule's cost from these bounds.
  for (const field of Object.values(properties.targetRefs.items.properties)) field.maxLength ??= 253
  properties.targetRefs['x-kubernetes-validations'] = [
    {
      rule: 'self.all(a, self.exists_one(b, a.kind == b.kind && a.name == b.name && (has(a.sectionName) ? has(b.sectionName) && a.sectionName == b.sectionName : !has(b.sectionName))))',
      message: 'a target is listed twice',
    },
  ]
  const openAPIV3Schema = {
    description: "A CORS policy, attached in its namespace by its targetRefs, or by a rule's ExtensionRef filter.",
    type: 'object',
    required: ['spec'],
    properties: { spec: { type: 'object', properties }, status: policyStatus() },
  }
  return {
    apiVersion: 'apiextensions.k8s.io/v1',
    kind: 'CustomResourceDefinition',
    metadata: { name: `corspolicies.${group}`, labels: { 'gateway.networking.k8s.io/policy': 'Inherited' } },
    spec: {
      group,
      names: { kind: 'CORSPolicy', plural: 'corspolicies', singular: 'corspolicy', categories: ['gateway-api'] },
      scope: 'Namespaced',
      versions: [
        { name: versions[0], served: true, storage: true, subresources: { status: {} }, schema: { openAPIV3Schema } },
      ],
    },
  }
}

const crd = `# ${GENERATED}\n${stringify(corsPolicyCrd(), { version: '1.1', lineWidth: 0, aliasDuplicateObjects: false })}`

const read = (path) => readFileSync(join(ROOT, path), 'utf8')

/** The chart's version, the image's tag, and the name of the package's file. */
const VERSION = /(?<=^version: |^appVersion: |newTag: |corsway[:-])\d+\.\d+\.\d+(?:-[a-z]+\.\d+)?/gm

function versionedFiles() {
  const { version } = JSON.parse(read('package.json'))
  const paths = globSync(['*.md', 'docs/*.md', 'config/**/*.yaml'], { cwd: ROOT })
  return paths.filter((path) => read(path).match(VERSION)).map((path) => [path, read(path).replace(VERSION, version)])
}

export const generated = {
  ...Object.fromEntries(versionedFiles()),
  'config/corsway.schema.json': `${JSON.stringify(editorSchema(), null, 2)}\n`,
  'config/kubernetes/corspolicy-crd.yaml': crd,
  'config/helm/crds/corspolicy-crd.yaml': crd,
}

if (process.argv[1] === import.meta.filename) {
  for (const [path, text] of Object.entries(generated)) writeFileSync(join(ROOT, path), text)
}
