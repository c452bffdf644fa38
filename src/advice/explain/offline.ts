// Predicts the gateway's responses for `explain --config`, with the real routing table, policies and filters. It sends
// no request.
import type { Compiled } from '../../compile/compile.js'
import { isPreflight } from '../../cors/decision.js'
import type { Engine } from '../../cors/engine.js'
import type { HeaderList } from '../../headers/list.js'
import { chainOf } from '../../proxy/filters/chain.js'
import type { FilterContext } from '../../proxy/filters/filter.js'
import { LEAVES_PREFIX, OTHER_RULE } from '../../proxy/local-replies.js'
import { formatPlace } from '../../resources/diagnostic.js'
import { engineOf } from '../../resources/expressions.js'
import { isAmbiguous } from '../../routing/ambiguity.js'
import type { Routed } from '../../routing/lookup.js'
import { readRequest, type RouteRequest } from '../../routing/request.js'
import type { Configuration } from '../../sources/configuration.js'
import type { PageRequest } from '../browser.js'
import { redactedPath } from '../redact.js'
import type { Answer, Ask, Trace } from './explanation.js'
import { onListenerPort } from './listener-port.js'
import { type MatchedRoute, matchUrl } from './route-match.js'
import { changesTo, newPolicyFor, type PlaceOf, sourceInRoute, sourceOfDefault } from './policy-source.js'

const PLAIN_PATH = 'in the page, write the path without //, %2F, %5C or ;'
const REPORT_ONLY =
  "The policy is report-only, so nothing of it is being applied. This is what it would do; for now the backend's own CORS headers decide."

/** The response, before CORS headers are added, to a request that the policy does not answer itself. */
interface PredictedResponse {
  readonly status: number | undefined
  readonly headers: HeaderList
  readonly notes: readonly string[]
}

/** With `listenerPort`, every request reaches the listeners on that port, whatever its URL's scheme and port. */
export function askTable(
  whole: Compiled,
  configuration: Configuration,
  allowAmbiguousPaths: boolean,
  listenerPort?: number,
): Ask {
  const compiled = listenerPort ? onListenerPort(whole, listenerPort) : whole
  const place: PlaceOf = (resource, path) => formatPlace(configuration.locate(resource, path))

  function answer(url: URL, page: PageRequest, request: RouteRequest, matched: MatchedRoute): Answer {
    const { binding, listener, routed, resource } = matched
    if (listener && routed && !allowAmbiguousPaths && isAmbiguous(listener, request))
      return { status: 400, headers: [], changes: [PLAIN_PATH], notes: [`The gateway answers 400: ${OTHER_RULE}.`] }
    const { defaultPolicy } = listener ?? binding
    const written = routed ? routed.cors : defaultPolicy?.engine
    const own = written && routed && resource && sourceInRoute(resource, routed.candidate.rule.index, written, compiled)
    const source = own ?? (written && defaultPolicy && sourceOfDefault(defaultPolicy, compiled))
    const cors =
      written?.reportsOnly && source?.resource.kind === 'CORSPolicy'
        ? engineOf({ ...source.resource.spec, reportOnly: false })
        : written
    const decision = cors?.decide(request, url.origin)
    const { rule } = routed?.candidate ?? {}
    const rulePlace = rule && resource && place(resource, ['spec', 'rules', rule.index])
    const trace: Trace = {
      route: rule?.route,
      rule: rule?.name,
      place: rulePlace,
      pattern: cors?.matchOrigin(page.origin),
      reason: decision?.reason,
      policy: source && `${source.description} (${place(source.resource, source.path)})`,
    }

    const edit = routed && chainOf(routed.destination).onResponse
    const noRule = `add a rule that matches ${page.method} ${url.hostname}${redactedPath(url)}, with a CORS filter`
    let changes =
      cors && source
        ? changesTo(cors, source, page, place)
        : [rulePlace ? `${rulePlace}: ${newPolicyFor(page)}` : noRule]
    if (changes.length === 0 && edit)
      changes = [`${rulePlace}: take the CORS headers out of the ResponseHeaderModifier`]
    const notes = [...(written?.reportsOnly ? [REPORT_ONLY] : []), ...(listener?.pending ? [listener.pending] : [])]
    const common = { trace: (routed ?? cors) && trace, changes }
    if (decision?.action === 'respond')
      return { status: decision.status, headers: edit?.(decision.headers) ?? decision.headers, notes, ...common }

    const predicted = routed
      ? predictResponse(request, url, matched, routed, cors)
      : { status: 404, headers: [], notes: ['No rule matches, so the gateway answers 404.'] }
    const headers = cors && decision ? cors.responseHeaders(decision, predicted.headers, edit) : predicted.headers
    return {
      status: predicted.status,
      headers: edit?.(headers) ?? headers,
      notes: [...notes, ...predicted.notes],
      ...common,
    }
  }

  function predictResponse(
    request: RouteRequest,
    url: URL,
    { binding, listener }: MatchedRoute,
    { candidate, destination }: Routed,
    cors: Engine | undefined,
  ): PredictedResponse {
    const chain = chainOf(destination)
    const { backend } = destination
    const { path, query } = request
    const context: FilterContext = {
      request,
      path,
      query,
      match: candidate.match,
      scheme: url.protocol.slice(0, -1),
      listenerPort: binding.declaredPort,
      leavesPrefix: false,
      headers: [],
      mirrors: undefined,
    }
    const notes: string[] = []
    const ending = (status: number | undefined, ...more: string[]): PredictedResponse => ({
      status,
      headers: [],
      notes: [...notes, ...more],
    })
    const asked = [...(listener?.auths ?? []), ...chain.auths].map((auth) => auth.backend.name).join(' and ')
    // A preflight carries no credentials, so assume that the auth server denies it.
    if (asked && isPreflight(request))
      return ending(
        401,
        `The rule has no policy, so the preflight goes to the auth server ${asked}, which is assumed to deny it.`,
      )
    const denial = cors
      ? 'has these CORS headers too, so the page can read it'
      : 'gets no CORS headers from the gateway'
    if (asked) notes.push(`The auth server ${asked} is asked first. A denial ${denial}.`)

    const redirect = chain.onRequest?.(context)
    if (redirect) return { status: redirect.status, headers: ['Location', redirect.location], notes }
    if (context.leavesPrefix && !allowAmbiguousPaths) return ending(400, `The gateway answers 400: ${LEAVES_PREFIX}.`)
    if (backend.kind === 'invalid') return ending(500, `The gateway answers 500: ${backend.message}.`)
    if (!cors)
      notes.push('The rule has no policy, so it is left to the backend, which may send CORS headers of its own.')
    if (candidate.rule.destinations.some((other) => other.cors !== destination.cors))
      notes.push("The rule's backendRefs have different policies. This result is for the first backendRef.")
    if (cors?.exposesByName) notes.push("The backend's own headers are exposed too.")
    return ending(backend.addresses.length === 0 ? 503 : undefined)
  }

  return ({ url, method, headers, otherHost }, page) => {
    const request = readRequest(method, url.pathname + url.search, url.host, headers.flat())
    const matched = request && matchUrl(url, request, compiled)
    if (otherHost && !matched?.hostSpecificity) return Promise.resolve(undefined)
    if (request && matched) return Promise.resolve(answer(url, page, request, matched))
    const change = listenerPort
      ? `add a listener on port ${listenerPort}, or give another --listener-port`
      : `add an ${url.protocol.slice(0, -1).toUpperCase()} listener that can be served, or give the routes without their Gateway`
    return Promise.resolve({
      status: 404,
      headers: [],
      changes: [change],
      notes: ['No rule matches, so the gateway answers 404.'],
    })
  }
}
