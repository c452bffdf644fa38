// Answers as the gateway would, from its own table, policies and filters. It sends nothing.
import type { PageRequest } from '../browser.js'
import type { HeaderList } from '../../cors/headers.js'
import { defaultPort } from '../../cors/origin.js'
import { remediesFor } from '../remedy.js'
import { chainOf } from '../../proxy/filters/chain.js'
import { LEAVES_PREFIX, OTHER_RULE } from '../../proxy/refusals.js'
import { type FieldPath, formatPlace } from '../../resources/diagnostic.js'
import { nameOf, type Resource } from '../../resources/kinds.js'
import type { Compiled } from '../../compile/compile.js'
import { isPreflight } from '../../cors/decision.js'
import { isAmbiguous, route, type Routed } from '../../routing/lookup.js'
import { readRequest, type RouteRequest } from '../../routing/request.js'
import { filtersOf } from '../review.js'
import type { Binding, Listener } from '../../routing/table.js'
import type { Configuration } from '../../sources/configuration.js'
import type { Answer, Ask, WireRequest } from './explanation.js'

const PLAIN_PATH = 'in the page, write the path without //, %2F, %5C or ;'

export function askTable(
  url: URL,
  page: PageRequest,
  compiled: Compiled,
  configuration: Configuration,
  allowAmbiguousPaths: boolean,
): Ask {
  const scheme = url.protocol.slice(0, -1)
  const port = Number(url.port) || defaultPort(scheme)
  const place = (resource: Resource, path: FieldPath): string => formatPlace(configuration.locate(resource, path))
  // The URL may have the port of a load balancer or a port map, so the ports only decide between listeners.
  const { bindings } = compiled.table
  const ofScheme = bindings.filter((binding) => binding.declaredPort === undefined || binding.scheme === scheme)
  const onPort = ofScheme.filter(({ declaredPort }) => declaredPort === port)

  function find(
    request: RouteRequest,
  ): (Routed & { binding: Binding; listener: Listener; ambiguous: boolean }) | undefined {
    for (const binding of onPort.length > 0 ? onPort : ofScheme) {
      const listener = binding.listeners.get(request.hostname)
      const routed = listener && route(listener, request, () => 0)
      if (routed)
        return { ...routed, binding, listener, ambiguous: !allowAmbiguousPaths && isAmbiguous(listener, request) }
    }
    return undefined
  }

  function answer({ method, headers }: WireRequest): Answer {
    const request = readRequest(method, url.pathname + url.search, url.host, headers.flat())
    const found = request && find(request)
    const resource = compiled.routes.find((one) => nameOf(one.resource) === found?.candidate.rule.route)?.resource
    if (!request || !found || !resource) {
      const noListener = `add an ${scheme.toUpperCase()} listener that can be served, or give the routes without their Gateway`
      const change =
        ofScheme.length === 0
          ? noListener
          : `add a rule that matches ${page.method} ${url.hostname}${url.pathname}, with a CORS filter`
      return { status: 404, headers: [], changes: [change], note: 'No rule matches, so the gateway answers 404.' }
    }
    if (found.ambiguous)
      return { status: 400, headers: [], changes: [PLAIN_PATH], note: `The gateway answers 400: ${OTHER_RULE}.` }
    const {
      candidate: { rule, match },
      destination,
      binding,
    } = found
    const { cors, backend } = destination
    const rulePlace = place(resource, ['spec', 'rules', rule.index])
    const decision = cors?.decide(request, url.origin)
    const trace = {
      route: rule.route,
      rule: rule.name,
      place: rulePlace,
      pattern: cors?.matchOrigin(page.origin),
      reason: decision?.reason,
    }

    const chain = chainOf(destination)
    const edit = chain.onResponse ?? ((list: HeaderList) => list)
    let changes = [
      `${rulePlace}: add a CORS filter, and there ${remediesFor({}, page)
        .map(({ change }) => change)
        .join('; ')}`,
    ]
    if (cors) {
      const isThisPolicy = (policy: unknown): boolean => JSON.stringify(policy) === JSON.stringify(cors.policy)
      const filters = filtersOf(resource).filter(([path]) => path[2] === rule.index)
      const inline = filters.find(([, filter]) => isThisPolicy(filter.cors))?.[0]
      const referred = filters
        .map(([, { extensionRef }]) =>
          compiled.surroundings.catalog.get('CORSPolicy', `${resource.metadata.namespace}/${extensionRef?.name}`),
        )
        .find((policy) => isThisPolicy(policy?.spec))
      changes = remediesFor(cors.policy, page).map(({ field, change, needsCorsPolicy }) => {
        const at = inline
          ? place(resource, [...inline, 'cors', field])
          : referred
            ? place(referred, ['spec', field])
            : rulePlace
        return `${at}: ${needsCorsPolicy && inline ? 'move this policy to a CORSPolicy, and ' : ''}${change}`
      })
      if (changes.length === 0 && chain.onResponse)
        changes = [`${rulePlace}: take the CORS headers out of the ResponseHeaderModifier`]
    }
    if (decision?.action === 'respond')
      return { status: decision.status, headers: edit(decision.headers), trace, changes }

    const passage = {
      request,
      match,
      scheme,
      listenerPort: binding.declaredPort,
      path: request.path,
      query: request.query,
      leavesPrefix: false,
      headers: [],
      mirrors: undefined,
    }
    const redirect = chain.onRequest?.(passage)
    const own = redirect ? ['Location', redirect.location] : []
    let status = redirect?.status
    let note =
      cors || redirect
        ? undefined
        : 'The rule has no policy, so it is left to the backend, which may send CORS headers of its own.'
    if (!redirect && passage.leavesPrefix && !allowAmbiguousPaths)
      [status, note] = [400, `The gateway answers 400: ${LEAVES_PREFIX}.`]
    else if (!redirect && backend.kind === 'invalid')
      [status, note] = [500, `The gateway answers 500: ${backend.message}.`]
    else if (!redirect && backend.kind === 'reachable' && backend.addresses.length === 0) status = 503
    else if (rule.destinations.some((other) => other.cors !== cors))
      note = "The rule's backendRefs differ in policy. This is the first."
    else if (cors?.policy.allowCredentials && cors.policy.exposeHeaders?.includes('*'))
      note = "The backend's own headers are exposed too."
    const asked = [...found.listener.auths, ...chain.auths].map((auth) => auth.backend.name).join(' and ')
    if (asked && !cors && isPreflight(request)) {
      // A preflight has no credentials.
      status = 401
      note = `The rule has no policy, so the preflight goes to the auth server ${asked}, which is taken to deny it.`
    } else if (asked) {
      const denial = cors
        ? 'has these CORS headers too, so the page can read it'
        : 'gets no CORS headers from the gateway'
      note = `${note ?? ''} The auth server ${asked} is asked first. A denial ${denial}.`.trim()
    }
    return {
      status,
      headers: edit(cors && decision ? cors.responseHeaders(decision, own, chain.onResponse) : own),
      trace,
      changes,
      note,
    }
  }

  return (request) => Promise.resolve(answer(request))
}
