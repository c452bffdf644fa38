// Turns one object from a file or a cluster into a validated resource, or says why it is invalid or skipped.
import { quote } from '../text/quote.js'
import { CORSWAY_GROUP, GATEWAY_GROUP } from './common.js'
import { syntaxProblems } from './cors.js'
import type { Problem } from './diagnostic.js'
import { apiVersionsOf, isKind, type Kind, KINDS, type Resource } from './kinds.js'
import { describeIssue, nearest } from './schema.js'

export type Parsed =
  | { readonly outcome: 'valid'; readonly resource: Resource }
  | { readonly outcome: 'invalid'; readonly problems: readonly Problem[] }
  /** Corsway does not read this kind. `notice` is set if the author may have expected it to be served. */
  | { readonly outcome: 'skipped'; readonly notice?: Problem }

const OUR_GROUPS: readonly string[] = [GATEWAY_GROUP, CORSWAY_GROUP]
const EXPERIMENTAL_GROUP = 'gateway.networking.x-k8s.io'
const OUR_KINDS = Object.keys(KINDS).filter((kind) => isKind(kind) && OUR_GROUPS.includes(KINDS[kind].group))
const UNSERVED_KINDS = ['GRPCRoute', 'TCPRoute', 'TLSRoute', 'UDPRoute', 'BackendLBPolicy']
const TOP_LEVEL_FIELDS = ['apiVersion', 'kind', 'metadata', 'spec', 'status']
const METADATA_FIELDS = [
  ...['name', 'generateName', 'namespace', 'labels', 'annotations', 'ownerReferences', 'finalizers', 'managedFields'],
  ...['uid', 'selfLink', 'resourceVersion', 'generation', 'creationTimestamp', 'deletionTimestamp'],
  'deletionGracePeriodSeconds',
]

export function isMapping(value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

const OUR_SPEC_FIELDS = [
  'parentRefs',
  'parentRef',
  'gatewayClassName',
  'controllerName',
  'allowOrigins',
  'allowOriginPatterns',
]

/** Whether an object that fails to parse was meant as one of our kinds, as opposed to being another tool's YAML. */
export function looksLikeOurs(object: unknown): boolean {
  if (!isMapping(object)) return false
  const { apiVersion, kind, metadata, spec } = object
  if (typeof kind === 'string')
    return typeof apiVersion === 'string' || OUR_KINDS.includes(kind) || (isKind(kind) && metadata !== undefined)
  if (typeof apiVersion === 'string')
    return (
      OUR_GROUPS.some((group) => apiVersion.startsWith(group)) ||
      (/^(discovery.k8s.io\/)?v1$/.test(apiVersion) && metadata !== undefined)
    )
  return (
    isMapping(spec) &&
    (OUR_SPEC_FIELDS.some((field) => field in spec) || JSON.stringify(spec.rules ?? '').includes('"backendRefs"'))
  )
}

/** Validates one Kubernetes object, as an API server would, and fills in its defaults. */
export function parseResource(object: unknown): Parsed {
  const parsed = parseWithoutCompiling(object)
  if (parsed.outcome === 'skipped' || !isMapping(object) || object.kind !== 'CORSPolicy' || !isMapping(object.spec))
    return parsed
  const known = parsed.outcome === 'invalid' ? parsed.problems : []
  const problems = [...known, ...syntaxProblems(object.spec.allowOriginExpressions, known)]
  return problems.length > 0 ? { outcome: 'invalid', problems } : parsed
}

/**
 * Like `parseResource`, but compiles no expression. It is for a cluster, where anyone's unused CORSPolicy must cost
 * nothing. `compile()` reports an expression that does not compile, once its policy is in use.
 */
export function parseWithoutCompiling(object: unknown): Parsed {
  if (!isMapping(object))
    return invalid([], `${quote(object)} is not a resource; write a mapping with apiVersion and kind`)
  const { apiVersion, kind } = object
  if (typeof kind !== 'string') return invalid(['kind'], 'is missing; write one such as HTTPRoute')
  if (typeof apiVersion !== 'string') {
    return invalid(
      ['apiVersion'],
      `is missing; write ${isKind(kind) ? apiVersionsOf(kind)[0] : "the kind's group and version"}`,
    )
  }
  const group = apiVersion.slice(0, Math.max(0, apiVersion.indexOf('/')))

  if (!isKind(kind)) {
    const experimental = group === EXPERIMENTAL_GROUP && kind === 'XBackend'
    if (!OUR_GROUPS.includes(group) && !experimental) return { outcome: 'skipped' }
    if (UNSERVED_KINDS.includes(kind) || experimental) {
      return { outcome: 'skipped', notice: { path: ['kind'], message: `${kind} is not supported, and is skipped` } }
    }
    const meant = nearest(kind, OUR_KINDS)
    return invalid(
      ['kind'],
      `${quote(kind)} is not a kind of ${group}; write ${meant ?? `one of ${OUR_KINDS.join(', ')}`}`,
    )
  }
  const versions = apiVersionsOf(kind)
  if (versions.includes(apiVersion)) {
    try {
      return parseKind(kind, object)
    } catch (error) {
      return invalid([], `could not be validated (${quote(String(error))}); simplify it, or undo its last change`)
    }
  }
  // Other groups reuse our kinds' names: Istio has a Gateway, and Knative a Service. Those are skipped, but a group
  // that is spelled almost like ours is reported as a typo.
  const foreign = !/^$|\.k8s\.io$/.test(group) && !OUR_GROUPS.includes(group) && !nearest(group, [KINDS[kind].group])
  if (foreign) return { outcome: 'skipped' }
  return invalid(['apiVersion'], `${quote(apiVersion)} has no ${kind}; write ${versions[0]}`)
}

function parseKind(kind: Kind, object: Record<string, unknown>): Parsed {
  const result = KINDS[kind].schema.safeParse(withoutNulls(object), { error: describeIssue })
  const ours = OUR_KINDS.includes(kind)
  const problems: Problem[] = [
    ...(ours ? unknownFields(object, [], TOP_LEVEL_FIELDS, 'indent it under spec or metadata') : []),
    ...(ours
      ? unknownFields(object.metadata, ['metadata'], METADATA_FIELDS, 'move it under labels or annotations')
      : []),
    ...(result.error?.issues ?? []).map(({ path, message }) => ({ path, message })),
  ]
  return result.success && problems.length === 0
    ? { outcome: 'valid', resource: result.data }
    : { outcome: 'invalid', problems }
}

function unknownFields(value: unknown, at: Problem['path'], known: readonly string[], fix: string): Problem[] {
  const unknown = Object.keys(isMapping(value) ? value : {}).filter((key) => !known.includes(key))
  return unknown.map((key) => {
    const meant = nearest(key, known)
    return { path: [...at, key], message: `unknown field; ${meant ? `write ${meant}` : fix}` }
  })
}

/** An API server reads a null field as an absent one. */
function withoutNulls(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(withoutNulls)
  if (!isMapping(value)) return value
  const present = Object.entries(value).filter(([, field]) => field !== null)
  return Object.fromEntries(present.map(([key, field]) => [key, withoutNulls(field)]))
}

function invalid(path: Problem['path'], message: string): Parsed {
  return { outcome: 'invalid', problems: [{ path, message }] }
}
