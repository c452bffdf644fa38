// Builds each listener's index of routes, by hostname and then by path.
import { nameOf } from '../resources/kinds.js'
import { HostMap, hostnamesIntersect } from '../routing/host-map.js'
import { append } from '../routing/lists.js'
import { indexPaths, type Paths } from '../routing/path-index.js'
import type { Candidate } from '../routing/rule.js'
import type { CompiledRoute } from './routes/routes.js'

export type IndexRoutes = (routes: readonly CompiledRoute[], listenerHostname: string | undefined) => HostMap<Paths>

const NO_ROUTES = new HostMap<Paths>([])

/**
 * Returns the indexer for one routing table. A route may have 16 hostnames on each of 2,048 listeners, so all the
 * hostnames that have the same routes share one index of paths.
 */
export function createRouteIndexer(): IndexRoutes {
  const shared = new Map<string, Paths>()
  const pathsOf = (routes: readonly CompiledRoute[]): Paths => {
    if (!routes.every(isIndexedAgain)) return indexPaths(candidatesOf(routes))
    const key = routes.map(({ resource }) => nameOf(resource)).join()
    const paths = shared.get(key) ?? indexPaths(candidatesOf(routes))
    shared.set(key, paths)
    return paths
  }
  return (routes, listenerHostname) =>
    routes.length === 0
      ? NO_ROUTES
      : new HostMap(Array.from(routesByHostname(routes, listenerHostname), ([name, list]) => [name, pathsOf(list)]))
}

function isIndexedAgain({ listeners, resource }: CompiledRoute): boolean {
  return listeners.length > 1 || (resource.spec.hostnames?.length ?? 0) > 1
}

/**
 * Groups routes by their own hostnames, which decide precedence. They are not narrowed to the listener's hostname,
 * because a request has already matched that.
 */
function routesByHostname(
  routes: readonly CompiledRoute[],
  listenerHostname: string | undefined,
): Map<string | undefined, CompiledRoute[]> {
  const byHostname = new Map<string | undefined, CompiledRoute[]>()
  for (const route of routes) {
    const { hostnames } = route.resource.spec
    for (const hostname of hostnames?.length ? hostnames : [undefined])
      if (hostnamesIntersect(hostname, listenerHostname)) append(byHostname, hostname, route)
  }
  return byHostname
}

function candidatesOf(routes: readonly CompiledRoute[]): Candidate[] {
  const all: Candidate[] = []
  for (const { candidates } of routes) for (const candidate of candidates) all.push(candidate)
  return all
}

export function candidatesByHostname(
  routes: readonly CompiledRoute[],
  listenerHostname: string | undefined,
): Map<string | undefined, Candidate[]> {
  return new Map(Array.from(routesByHostname(routes, listenerHostname), ([name, list]) => [name, candidatesOf(list)]))
}
