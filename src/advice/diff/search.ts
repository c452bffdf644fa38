// Finds every way in which two configurations treat a page's request differently. For each request that routes/
// chooses, the router says which rules get it and its preflight on each side, and policies/ compares those rules.
import type { Resource } from '../../resources/kinds.js'
import { HostMap } from '../../routing/host-map.js'
import { route, routeAsAnnounced, type Routed } from '../../routing/lookup.js'
import { indexPaths } from '../../routing/path-index.js'
import { readRequest } from '../../routing/request.js'
import type { Candidate } from '../../routing/rule.js'
import type { Listener } from '../../routing/table.js'
import { preflightHeaders, unsafeHeaderNames } from '../browser.js'
import { type Difference, Differences, MESSAGES } from './differences.js'
import { compare } from './policies/compare.js'
import { type Handling, HandlingMaker, type Handlings } from './policies/handling.js'
import { STRANGER } from './policies/origins.js'
import type { Aspect } from './report.js'
import { PLAIN_REQUEST, type Probe, type Probes, probesFor } from './routes/conditions.js'
import { type HostClass, hostClasses, type ListenerView, specificityOf } from './routes/hosts.js'
import type { Entry } from './routes/path-tree.js'
import { type Chain, type Layer, walkPaths } from './routes/paths.js'
import { onBothSides, type Sides } from './sides.js'

/** A request without its origin, and how each side routes it. */
export interface Routing {
  readonly hostClass: HostClass
  readonly path: string
  readonly probe: Probe
  readonly handlings: Sides<Handlings>
}

/** The differences between the rule that takes some requests before, and the one that takes them after. */
export interface Found {
  readonly hostClass: HostClass
  readonly winners: Sides<Entry | undefined>
  /** Set in place of `winners`, for a doubt about all the paths under this prefix. */
  readonly prefix?: string | undefined
  readonly differences: Differences<{ routing?: Routing }>
}

interface Routes extends Handlings {
  readonly winner: Entry | undefined
  /** The rule that the preflight asks about, which does not answer it unless it has a policy. */
  readonly announced: Handling
  /** The route hostnames through which the request and its preflight are matched. */
  readonly hostnames: readonly (string | undefined)[]
}

/** No match can name this method, so it stands for all that none names. */
const UNNAMED_METHOD = 'UNNAMED'

const AUTH_EDITS = "The listener's auth server may change the headers and the query that these rules match on."

export const targetOf = (path: string, { query }: Probe): string =>
  query.length === 0 ? path : `${path}?${new URLSearchParams([...query]).toString()}`

const entriesOf = (chain: Chain): Entry[] => chain.flatMap(({ groups }) => groups.flatMap(({ entries }) => entries))
const takesAll = (chain: Chain): boolean => chain.some(({ groups }) => groups.some((group) => group.takesAll))
const fullKey = ({ key, deciders }: Handling): string => `${key} ${deciders.join()}`

export function search(resources: Sides<readonly Resource[]>): Found[] {
  const run = new Search()
  for (const hostClass of hostClasses(resources, run.maker)) run.visitHost(hostClass)
  return [...run.found.values()]
}

class Search {
  readonly maker = new HandlingMaker()
  readonly found = new Map<string, Found>()
  readonly #ids = new Map<object | undefined, number>()
  readonly #visited = new Set<string>()
  readonly #compared = new Map<string, Difference[]>()

  visitHost(hostClass: HostClass): void {
    const { host, name, views, ofRoutesOnly } = hostClass
    const layers = onBothSides(views, (view) => {
      const list: Layer[] = []
      view.layers.search(host, (layer) => void list.push(layer), undefined)
      return list
    })
    walkPaths(layers, ofRoutesOnly ? name : undefined, {
      areSame: (chains) => this.#areSame(views, chains, true),
      visit: (path, chains) => this.#visitPath(hostClass, path, chains),
      giveUp: (prefix) => this.#doubt(hostClass, prefix, 'matches', MESSAGES.paths),
    })
  }

  #identify(...objects: (object | undefined)[]): string {
    for (const object of objects) if (!this.#ids.has(object)) this.#ids.set(object, this.#ids.size)
    return objects.map((object) => this.#ids.get(object)).join()
  }

  /** With `partly`, a request may meet only some of the groups, and so get to no rule. */
  #areSame(views: Sides<ListenerView>, chains: Sides<Chain>, partly = false): boolean {
    const [before, after] = (['before', 'after'] as const).map((side) => {
      const keys = chains[side].map(({ groups }) => groups.map(({ key }) => key).join())
      return [...keys, partly || !takesAll(chains[side]) ? views[side].noRule.key : ''].join(' ')
    })
    return before === after
  }

  /** `hostname` is the most specific that takes part. Narrower hosts that it matches add to the same findings. */
  #foundFor(hostClass: HostClass, winners: Found['winners'], hostname: string | undefined, prefix?: string): Found {
    const { views } = hostClass
    const key = `${this.#identify(views.before, views.after, winners.before, winners.after)} ${hostname} ${prefix}`
    const found = this.found.get(key) ?? { hostClass, winners, prefix, differences: new Differences() }
    this.found.set(key, found)
    return found
  }

  #doubt(hostClass: HostClass, prefix: string, aspect: Aspect, message: string): void {
    const none = { before: undefined, after: undefined }
    this.#foundFor(hostClass, none, hostClass.name, prefix).differences.add('undecided', aspect, { message })
  }

  #visitPath(hostClass: HostClass, path: string, chains: Sides<Chain>): void {
    const { views, host } = hostClass
    if (this.#areSame(views, chains)) return
    const groupsOf = (chain: Chain): object[] => chain.flatMap(({ groups }) => groups)
    const visit = this.#identify(views.before, ...groupsOf(chains.before), views.after, ...groupsOf(chains.after))
    if (this.#visited.has(visit)) return
    this.#visited.add(visit)

    const probes = probesOn(views, chains)
    const routers = { before: routerFor(views.before, chains.before), after: routerFor(views.after, chains.after) }
    const routesOf = (probe: Probe): Sides<Routes> => onBothSides(routers, (router) => router(host, path, probe))
    for (const probe of probes.probes) this.#visitProbe({ hostClass, path, probe }, routesOf(probe), probes)
    if (probes.doubt === undefined) return
    // The doubt is filed under the rules that it is about: the first on each side that has a condition.
    const winners = onBothSides(chains, (chain) => {
      const entries = entriesOf(chain)
      return entries.find(({ match }) => match.conditions.length > 0) ?? entries[0]
    })
    this.#foundFor(hostClass, winners, hostClass.name).differences.add('undecided', 'matches', {
      message: probes.doubt,
    })
  }

  #visitProbe(request: Omit<Routing, 'handlings'>, routes: Sides<Routes>, { methods, headerNames }: Probes): void {
    const { hostClass, probe } = request
    const involved = onBothSides(routes, (side) => [side.request, side.preflight, side.announced])
    const keys = onBothSides(involved, (handlings) => handlings.map(fullKey).join())
    if (keys.before === keys.after) return
    const announced = unsafeHeaderNames({ origin: STRANGER, method: 'GET', headers: probe.headers, credentials: false })
    const fixed = { method: probe.method, otherMethods: methods, announced, routedHeaders: headerNames }
    const key = JSON.stringify([keys, fixed])
    const differences = this.#compared.get(key) ?? compare(routes, fixed)
    this.#compared.set(key, differences)

    const varies = [...involved.before, ...involved.after].some((handling) => handling.varies)
    if (differences.length === 0 && !varies) return
    const winners = onBothSides(routes, ({ winner }) => winner)
    const hostnames = [...routes.before.hostnames, ...routes.after.hostnames]
    const [hostname] = hostnames.sort((a, b) => specificityOf(b) - specificityOf(a))
    const found = this.#foundFor(hostClass, winners, hostname).differences
    const routing = { ...request, handlings: routes }
    for (const difference of differences) found.add(difference.direction, difference.aspect, { ...difference, routing })
    if (varies) found.add('undecided', 'route', { message: MESSAGES.weights })
  }
}

function probesOn(views: Sides<ListenerView>, chains: Sides<Chain>): Probes {
  const entries = onBothSides(chains, entriesOf)
  const isUniform = (side: keyof typeof chains): boolean =>
    takesAll(chains[side]) && new Set(entries[side].map(({ handling }) => fullKey(handling))).size === 1
  // It does not matter which of several rules wins, if they all do the same.
  if ((['before', 'after'] as const).every((side) => entries[side].length === 0 || isUniform(side)))
    return PLAIN_REQUEST
  const matches = [...entries.before, ...entries.after].map(({ match }) => match)
  const probes = probesFor(matches)
  const hasAuth = [views.before, views.after].some(({ listener }) => listener?.auths.length)
  return hasAuth && matches.some(({ conditions }) => conditions.length > 0) ? { ...probes, doubt: AUTH_EDITS } : probes
}

/**
 * The router gets an index of the chain's matches alone. With the whole table, it would try each of a host's
 * expressions for each path.
 */
function routerFor(view: ListenerView, chain: Chain): (host: string, path: string, probe: Probe) => Routes {
  const entries = new Map<Candidate, Entry>(entriesOf(chain).map((entry) => [entry, entry]))
  const routes = new HostMap(chain.map((layer) => [layer.hostname, indexPaths(entriesOf([layer]))] as const))
  const listener: Listener | undefined = view.listener && { ...view.listener, routes }
  return (host, path, probe) => {
    const { method = UNNAMED_METHOD, headers } = probe
    const find = (lookup: typeof route, sentAs: string, fields: string[]): Entry | undefined => {
      const request = readRequest(sentAs, targetOf(path, probe), host, fields)
      const routed: Routed | undefined = listener && request && lookup(listener, request, () => 0)
      return routed && entries.get(routed.candidate)
    }
    const asking = preflightHeaders({ origin: STRANGER, method, headers, credentials: false }).flat()
    const winner = find(route, method, headers.flat())
    const [preflight, announced] = [route, routeAsAnnounced].map((lookup) => find(lookup, 'OPTIONS', asking))
    return {
      winner,
      hostnames: [winner?.hostname, preflight?.hostname],
      request: winner?.handling ?? view.noRule,
      preflight: preflight?.handling ?? view.noRule,
      announced: announced?.handling ?? view.noRule,
    }
  }
}
