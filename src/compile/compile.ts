// Compiles resources into a routing table, statuses and warnings. serve, check, explain and the Kubernetes status
// writer all use this one step, so they cannot disagree.
import type { HttpRoute } from '../resources/httproute.js'
import type { Resource } from '../resources/kinds.js'
import { byAge } from './catalog.js'
import type { CompiledGateway } from './gateways/gateways.js'
import type { CompiledListener } from './gateways/listeners.js'
import { areSame } from './gateways/reuse.js'
import { HostMap } from '../routing/host-map.js'
import { append } from '../routing/lists.js'
import type { CompileOptions } from './options.js'
import { reportOnPolicies } from './policies/policy-status.js'
import { createRouteIndexer, type IndexRoutes } from './route-index.js'
import { type CompiledRoute, compileRoute, compileContext, type CompileContext } from './routes/routes.js'
import { isFault, type Status, type Warning } from './status.js'
import { statusesOf } from './status-report.js'
import type { Binding, Listener, RoutingTable } from '../routing/table.js'

export interface Compiled {
  readonly table: RoutingTable
  readonly warnings: readonly Warning[]
  /** Oldest first. */
  readonly routes: readonly CompiledRoute[]
  readonly context: CompileContext
  /** Computes the statuses on demand, so that a new table can serve without waiting for them. */
  statuses(): Map<Resource, Status>
}

/** With a `previous` result, unchanged routes are reused, provided that nothing but routes has changed. */
export function compile(resources: readonly Resource[], options: CompileOptions, previous?: Compiled): Compiled {
  const others = resources.filter(({ kind }) => kind !== 'HTTPRoute')
  const before = previous?.context
  const unchanged = before?.options === options && areSame(before.resources, others)
  const context = unchanged ? before : compileContext(others, options, before)

  const { catalog, policies, resolveBackend } = context
  const ruleContext = { catalog, policies, resolveBackend, engines: new Map() }
  const routes = resources
    .filter((resource) => resource.kind === 'HTTPRoute')
    .sort(byAge)
    .map((resource: HttpRoute) => {
      let route = context.routes.get(resource)
      if (!route) context.routes.set(resource, (route = compileRoute(resource, context, ruleContext)))
      return route
    })
  return assemble(routes, context)
}

/**
 * This is separate from compile() to avoid a leak. There, the `statuses` closure would keep `previous` alive, and
 * through it every earlier result.
 */
function assemble(routes: readonly CompiledRoute[], context: CompileContext): Compiled {
  const { options, implicitListener, gateways } = context
  const attached = new Map<CompiledListener, CompiledRoute[]>()
  const rules = []
  const warnings = [...context.warnings]
  for (const route of routes) {
    for (const listener of route.listeners) append(attached, listener, route)
    if (implicitListener || route.listeners.length > 0) for (const rule of route.rules) rules.push(rule)
    for (const warning of route.warnings) warnings.push(warning)
  }
  const ofPolicies = reportOnPolicies(routes, context)
  warnings.push(...ofPolicies.warnings)
  const indexRoutes = createRouteIndexer()
  const bindings = implicitListener
    ? [implicitBinding(indexRoutes(routes, undefined), options)]
    : [...gateways.values()].flatMap((gateway) => bindingsOf(gateway, attached, indexRoutes))
  return {
    table: { bindings, rules },
    warnings,
    routes,
    context,
    statuses: () => new Map([...statusesOf(routes, context, attached), ...ofPolicies.statuses]),
  }
}

function implicitBinding(routes: Listener['routes'], { host, port }: CompileOptions): Binding {
  const listener = {
    name: 'http',
    hostname: undefined,
    certificates: [],
    clientValidation: undefined,
    auths: [],
    defaultPolicy: undefined,
    routes,
  }
  return {
    host,
    port,
    declaredPort: undefined,
    scheme: 'http',
    listeners: new HostMap([[undefined, listener]]),
    defaultPolicy: undefined,
    clientCertificate: undefined,
  }
}

function bindingsOf(
  gateway: CompiledGateway,
  attached: ReadonlyMap<CompiledListener, CompiledRoute[]>,
  indexRoutes: IndexRoutes,
): Binding[] {
  const byPort = new Map<number, CompiledListener[]>()
  const resolvedCertificate = gateway.clientCertificate
  const clientCertificate = resolvedCertificate && !isFault(resolvedCertificate) ? resolvedCertificate : undefined
  for (const listener of gateway.allListeners)
    if (listener.reservesHostname) append(byPort, listener.spec.port, listener)
  return [...byPort].flatMap(([declaredPort, sharing]) => {
    const serving = sharing.find(({ notListening }) => !notListening)
    if (!serving) return []
    const listeners = new HostMap<Listener>(
      sharing.map((listener) => {
        const { spec, certificates, clientValidation, auths, notListening, pending, defaultPolicy } = listener
        const routes = indexRoutes((notListening ? undefined : attached.get(listener)) ?? [], spec.hostname)
        return [
          spec.hostname,
          {
            name: spec.name,
            hostname: spec.hostname,
            pending,
            certificates,
            clientValidation,
            auths: notListening ? [] : auths,
            defaultPolicy,
            routes,
          },
        ]
      }),
    )
    const scheme = serving.spec.protocol === 'HTTPS' ? 'https' : 'http'
    return serving.addresses.map((address): Binding => ({
      ...address,
      declaredPort,
      scheme,
      listeners,
      defaultPolicy: gateway.defaultPolicy,
      clientCertificate,
    }))
  })
}
