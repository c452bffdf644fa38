// Pairs the Gateways and ports of two configurations, and on each port chooses one host for each hostname that
// a listener or a route has.
import { compile, type Compiled } from '../../../compile/compile.js'
import type { CompiledListener } from '../../../compile/gateways/listeners.js'
import { OFFLINE } from '../../../compile/options.js'
import { candidatesByHostname } from '../../../compile/route-index.js'
import type { CompiledRoute } from '../../../compile/routes/routes.js'
import { nameOf, type Resource } from '../../../resources/kinds.js'
import { HostMap } from '../../../routing/host-map.js'
import { append } from '../../../routing/lists.js'
import type { DefaultPolicy } from '../../../routing/rule.js'
import type { Binding, Listener } from '../../../routing/table.js'
import { unusedName } from '../expressions/samples.js'
import type { Handling, HandlingMaker } from '../policies/handling.js'
import { onBothSides, type Sides } from '../sides.js'
import { pathTree } from './path-tree.js'
import type { Layer } from './paths.js'

/** One Gateway of one configuration, or its routes alone if it has no Gateway. */
export interface Site {
  readonly compiled: Compiled
  /** For `explain --gateway`. Undefined where that is not needed. */
  readonly gateway: string | undefined
}

/** What one side has for the hosts of one listener, or for those of none. */
export interface ListenerView {
  readonly site: Site
  /** Undefined if nothing listens on the port. */
  readonly binding: Binding | undefined
  readonly listener: Listener | undefined
  readonly defaultPolicy: DefaultPolicy | undefined
  readonly noRule: Handling
  readonly layers: HostMap<Layer>
}

export interface HostClass {
  readonly gateway: string | undefined
  readonly port: number | undefined
  /** The hostname that a listener or a route has. Undefined for the hosts that none of them matches. */
  readonly name: string | undefined
  /** A host that matches `name`, and no more specific hostname. */
  readonly host: string
  /** Only routes have this hostname, so whatever they do not match is served as for a wider one. */
  readonly ofRoutesOnly: boolean
  readonly views: Sides<ListenerView>
}

/** Of two hostnames that match one host, the one with the higher value wins. No hostname has 256 characters. */
export const specificityOf = (name: string | undefined): number =>
  !name ? 0 : name.startsWith('*') ? name.length : 256

/** On each port, wider hostnames come first. */
export function* hostClasses(resources: Sides<readonly Resource[]>, maker: HandlingMaker): Generator<HostClass> {
  for (const sites of pairGateways(resources)) {
    const byPort = onBothSides(
      sites,
      ({ compiled }) => new Map(compiled.table.bindings.map((b) => [b.declaredPort, b])),
    )
    const ports = [...new Set([...byPort.before.keys(), ...byPort.after.keys()])].filter((port) => port !== undefined)
    const attached = onBothSides(sites, ({ compiled }) => routesByListener(compiled))
    for (const port of ports.length > 0 ? ports.sort((a, b) => a - b) : [undefined]) {
      // Routes without a Gateway may be served on any port.
      const portOf = (side: keyof Sides<Site>): Port =>
        viewsOnPort(sites[side], byPort[side].get(port) ?? byPort[side].get(undefined), attached[side], maker)
      const sides = { before: portOf('before'), after: portOf('after') }
      const ofListeners = new Set([undefined, ...sides.before.listenerNames, ...sides.after.listenerNames])
      const names = new Set([...ofListeners, ...sides.before.routeNames, ...sides.after.routeNames])
      const named = [...names].filter((name) => name !== undefined)
      for (const name of [undefined, ...named.sort((a, b) => specificityOf(a) - specificityOf(b))]) {
        const host = hostFor(name, names)
        const views = onBothSides(sides, (side) => side.viewOf(host))
        const gateway = sites.after.gateway ?? sites.before.gateway
        yield { gateway, port, name, host, ofRoutesOnly: !ofListeners.has(name), views }
      }
    }
  }
}

function hostFor(name: string | undefined, names: ReadonlySet<string | undefined>): string {
  if (name && !name.startsWith('*')) return name
  const suffix = name?.slice(2) ?? unusedName('example', (domain) => names.has(`*.${domain}`))
  return `${unusedName('host', (label) => names.has(`${label}.${suffix}`))}.${suffix}`
}

/** Gateways are paired by name. If neither side has more than one, they are a pair whatever their names. */
function* pairGateways(resources: Sides<readonly Resource[]>): Generator<Sides<Site>> {
  const whole = onBothSides(resources, (list) => compile(list, OFFLINE))
  const gateways = [...new Set([whole.before, whole.after].flatMap(({ context }) => [...context.gateways.keys()]))]
  if ([whole.before, whole.after].every(({ context }) => context.gateways.size <= 1)) {
    yield onBothSides(whole, (compiled) => ({ compiled, gateway: undefined }))
    return
  }

  const siteFinders = onBothSides(whole, (compiled) => {
    const routes = new Map<string, Resource[]>()
    for (const { resource, listeners } of compiled.routes)
      for (const name of new Set(listeners.map(({ gateway }) => nameOf(gateway)))) append(routes, name, resource)
    return (gateway: string): Site =>
      compiled.context.implicitListener
        ? { compiled, gateway: undefined }
        : {
            compiled: compile([...compiled.context.resources, ...(routes.get(gateway) ?? [])], { ...OFFLINE, gateway }),
            gateway,
          }
  })
  for (const gateway of gateways.sort()) yield onBothSides(siteFinders, (find) => find(gateway))
}

const listenerKey = (port: number | undefined, hostname: string | undefined): string => `${port} ${hostname}`

function routesByListener({ routes, context }: Compiled): Map<string, CompiledRoute[]> {
  if (context.implicitListener) return new Map([[listenerKey(undefined, undefined), [...routes]]])
  const serves = ({ reservesHostname, notListening }: CompiledListener): boolean => reservesHostname && !notListening
  const attached = new Map<string, CompiledRoute[]>()
  for (const route of routes)
    for (const { spec } of route.listeners.filter(serves))
      append(attached, listenerKey(spec.port, spec.hostname), route)
  return attached
}

interface Port {
  readonly listenerNames: readonly (string | undefined)[]
  readonly routeNames: readonly (string | undefined)[]
  viewOf(host: string): ListenerView
}

function viewsOnPort(
  site: Site,
  binding: Binding | undefined,
  attached: ReadonlyMap<string, CompiledRoute[]>,
  maker: HandlingMaker,
): Port {
  const layersOf = (listener: Listener): Layer[] => {
    const routes = attached.get(listenerKey(binding?.declaredPort, listener.hostname)) ?? []
    return Array.from(candidatesByHostname(routes, listener.hostname), ([hostname, candidates]) => {
      const entries = candidates.map((one, position) => ({
        ...one,
        hostname,
        position,
        handling: maker.ofRule(one.rule, listener),
      }))
      return { hostname, root: pathTree(entries, maker) }
    })
  }
  const viewOf = (listener: Listener | undefined): ListenerView => {
    const defaultPolicy = (listener ?? binding)?.defaultPolicy
    const layers = new HostMap(listener ? layersOf(listener).map((layer) => [layer.hostname, layer] as const) : [])
    return { site, binding, listener, defaultPolicy, noRule: maker.ofNoRule(defaultPolicy?.engine), layers }
  }
  const listeners = binding?.listeners.values() ?? []
  const views = new Map(listeners.map((listener) => [listener, viewOf(listener)]))
  const noListener = viewOf(undefined)
  return {
    listenerNames: listeners.map(({ hostname }) => hostname),
    routeNames: [...views.values()].flatMap(({ layers }) => layers.values().map(({ hostname }) => hostname)),
    viewOf(host) {
      const listener = binding?.listeners.get(host)
      return (listener && views.get(listener)) ?? noListener
    },
  }
}
