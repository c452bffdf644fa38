// Finds the listener and the rule that would serve a URL. Manifests do not say which Gateway a hostname resolves to, so
// the listener or route with the most specific matching hostname wins.
import type { Compiled } from '../../compile/compile.js'
import { defaultPort } from '../../cors/origin.js'
import type { HttpRoute } from '../../resources/httproute.js'
import { nameOf } from '../../resources/kinds.js'
import { hostnamesIntersect } from '../../routing/host-map.js'
import { route, routeAsAnnounced, type Routed } from '../../routing/lookup.js'
import type { RouteRequest } from '../../routing/request.js'
import type { Binding, Listener } from '../../routing/table.js'
import { isPreflight } from '../../cors/decision.js'

export interface MatchedRoute {
  readonly binding: Binding
  readonly listener: Listener | undefined
  readonly routed: Routed | undefined
  readonly resource: HttpRoute | undefined
  /** How specifically the listener's or the route's hostname matches. Higher is better, and 0 means any host. */
  readonly hostSpecificity: number
}

/** Undefined if no listener has the URL's scheme. */
export function matchUrl(url: URL, request: RouteRequest, compiled: Compiled): MatchedRoute | undefined {
  const scheme = url.protocol.slice(0, -1)
  const port = Number(url.port) || defaultPort(scheme)
  const ofScheme = compiled.table.bindings.filter(
    (binding) => binding.declaredPort === undefined || binding.scheme === scheme,
  )
  // The URL's port may be that of a load balancer or a port map. So prefer listeners on it, but fall back to all.
  const onPort = ofScheme.filter(({ declaredPort }) => declaredPort === port)
  const matches = (onPort.length > 0 ? onPort : ofScheme).map((binding): MatchedRoute => {
    const listener = binding.listeners.get(request.hostname)
    const announced = listener && isPreflight(request) ? routeAsAnnounced(listener, request, () => 0) : undefined
    const routed = announced?.cors ? announced : listener && route(listener, request, () => 0)
    const resource = compiled.routes.find((one) => nameOf(one.resource) === routed?.candidate.rule.route)?.resource
    const names = [listener?.hostname, ...(resource?.spec.hostnames ?? [])]
      .filter((name) => name !== undefined)
      .filter((name) => hostnamesIntersect(name, request.hostname))
    const hostSpecificity = Math.max(0, ...names.map((name) => name.length + (name.startsWith('*') ? 0 : 1)))
    return { binding, listener, routed, resource, hostSpecificity }
  })
  const depth = ({ listener, routed }: MatchedRoute): number => (routed ? 2 : listener ? 1 : 0)
  return matches.sort((a, b) => b.hostSpecificity - a.hostSpecificity || depth(b) - depth(a))[0]
}
