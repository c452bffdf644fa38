// Compiles one HTTPRoute, and the compile context that it needs: everything that is not a route.
import type { HttpRoute, ParentRef } from '../../resources/httproute.js'
import { identityOf, nameOf, type Resource } from '../../resources/kinds.js'
import { attach, parentConditions, parentIdOf } from '../gateways/attachment.js'
import { type BackendTlsPolicies, compileBackendTls } from './backend-tls.js'
import { affinityWarnings, createBackendResolver } from './backends.js'
import { Catalog } from '../catalog.js'
import type { RuleContext } from './filters.js'
import { type CompiledGateway, compileGateways, type Parent } from '../gateways/gateways.js'
import type { CompiledListener } from '../gateways/listeners.js'
import { type GatewaySnapshot, reuseOrCompile } from '../gateways/reuse.js'
import { contained } from '../internal-error.js'
import type { CompileOptions } from '../options.js'
import { AttachedPolicies } from '../policies/attached.js'
import { type CompiledRules, compileRules } from './rules.js'
import { condition, type Fault, isFault, type ParentStatus, type Status, type Warning } from '../status.js'

/** Everything that a route is compiled against. While this is unchanged, an unchanged route is not compiled again. */
export interface CompileContext {
  readonly resources: readonly Resource[]
  readonly options: CompileOptions
  readonly catalog: Catalog
  readonly gateways: ReadonlyMap<string, CompiledGateway>
  readonly snapshot: GatewaySnapshot
  /** The Gateways and their ListenerSets, by identity. */
  readonly parents: ReadonlyMap<string, Parent>
  /** The files have no Gateway, so every route attaches to one implicit listener. */
  readonly implicitListener: boolean
  readonly policies: AttachedPolicies
  readonly tlsPolicies: BackendTlsPolicies
  readonly resolveBackend: RuleContext['resolveBackend']
  readonly warnings: readonly Warning[]
  readonly routes: WeakMap<HttpRoute, CompiledRoute>
}

export interface CompiledRoute extends Pick<CompiledRules, 'rules' | 'candidates' | 'warnings'> {
  readonly resource: HttpRoute
  readonly listeners: readonly CompiledListener[]
  readonly status: Extract<Status, { parents: unknown }>
}

export function compileContext(
  resources: readonly Resource[],
  options: CompileOptions,
  previous?: CompileContext,
): CompileContext {
  const catalog = new Catalog(resources)
  const warnings = affinityWarnings(catalog)
  const tlsPolicies = compileBackendTls(catalog, warnings)
  const resolveBackend = createBackendResolver(catalog, tlsPolicies, options)
  const policies = new AttachedPolicies(catalog)
  const snapshot = reuseOrCompile(resources, options, previous?.snapshot, (ofGateways) =>
    compileGateways(catalog, options, resolveBackend, policies, ofGateways),
  )
  const { gateways } = snapshot
  const parents = gateways.flatMap((gateway): Parent[] => [gateway, ...gateway.sets])
  return {
    resources,
    options,
    catalog,
    gateways: new Map(gateways.map((gateway) => [nameOf(gateway.resource), gateway])),
    snapshot,
    parents: new Map(parents.map((parent) => [identityOf(parent.resource), parent])),
    implicitListener: options.source === 'files' && options.gateway === undefined && gateways.length === 0,
    policies,
    tlsPolicies,
    resolveBackend,
    warnings: warnings.concat(snapshot.warnings),
    routes: new WeakMap(),
  }
}

export function compileRoute(resource: HttpRoute, context: CompileContext, ruleContext: RuleContext): CompiledRoute {
  const { parentRefs = [] } = resource.spec
  const ours = parentRefs.filter((ref) => context.parents.has(parentIdOf(ref, resource.metadata.namespace)))
  // In a cluster, a route with no parent of ours belongs to another controller, so it is not compiled.
  if (context.options.source === 'cluster' && ours.length === 0) return unserved(resource, [], [])
  return contained(
    () => attachAndCompile(resource, context, ruleContext),
    (fault) => {
      const parents = ours.map((ref) => ({ ref, conditions: [condition('Accepted', fault)] }))
      return unserved(resource, parents, [{ resource, path: ['spec'], ...fault }])
    },
  )
}

function unserved(resource: HttpRoute, parents: ParentStatus[], warnings: Warning[]): CompiledRoute {
  return { resource, rules: [], candidates: [], warnings, listeners: [], status: { kind: 'HTTPRoute', parents } }
}

function attachAndCompile(resource: HttpRoute, context: CompileContext, ruleContext: RuleContext): CompiledRoute {
  const { catalog, options, implicitListener } = context
  const { parentRefs = [] } = resource.spec
  const warnings: Warning[] = []
  const listeners = new Set<CompiledListener>()
  const outcomes: { ref: ParentRef; rejection: Fault | undefined }[] = []
  const warn = (path: PropertyKey[], message: string): void => {
    warnings.push({ resource, path: ['spec', ...path], reason: 'NoMatchingParent', message })
  }
  const expectsParents = options.source === 'files' && !implicitListener
  if (expectsParents && parentRefs.length === 0)
    warn([], 'the route has no parent, so it is not served; add parentRefs')

  parentRefs.forEach((ref, i) => {
    const id = parentIdOf(ref, resource.metadata.namespace)
    const parent = context.parents.get(id)
    if (!parent) {
      if (!expectsParents || catalog.has(id)) return
      const fault = id ? `there is no ${id} among the files` : `a ${ref.kind} parent is not supported`
      return warn(['parentRefs', i], `${fault}; name a Gateway that is there`)
    }
    const attached = attach(resource, ref, parent, catalog)
    if (isFault(attached)) warn(['parentRefs', i], attached.message)
    else for (const listener of attached) listeners.add(listener)
    outcomes.push({ ref, rejection: isFault(attached) ? attached : undefined })
  })

  // An offline compile is for `check`, which reports every problem in a file, whether or not the route is attached.
  const statusOnly = listeners.size === 0 && !implicitListener && !options.offline
  const compiled = compileRules(resource, statusOnly ? { ...ruleContext, statusOnly } : ruleContext)
  const parents = outcomes.map(({ ref, rejection }) => ({ ref, conditions: parentConditions(compiled, rejection) }))
  return {
    resource,
    rules: compiled.rules,
    candidates: compiled.candidates,
    warnings: compiled.warnings.concat(warnings),
    listeners: [...listeners],
    status: { kind: 'HTTPRoute', parents },
  }
}
