// Runs the lint rules of `corsway check`, which find configuration that works, but is probably a mistake. The rules for
// routes are here, and those for a single CORS policy are in policy.ts.
import { hasName } from '../../headers/list.js'
import type { WrittenPolicy } from '../../resources/expressions.js'
import { lintAuthHeaders } from './auth-headers.js'
import { POLICY_LINT_RULES, lintPolicy } from './policy.js'
import { quote } from '../../text/quote.js'
import type { FieldPath } from '../../resources/diagnostic.js'
import type { RouteFilter } from '../../resources/filters.js'
import type { HttpRoute } from '../../resources/httproute.js'
import { identityOf, nameOf, type Resource } from '../../resources/kinds.js'
import type { Compiled } from '../../compile/compile.js'
import { candidatesByHostname } from '../../compile/route-index.js'
import { append } from '../../routing/lists.js'
import type { CompiledRoute } from '../../compile/routes/routes.js'
import type { Warning } from '../../compile/status.js'
import type { Candidate, Destination, Filter, Rule } from '../../routing/rule.js'

export const LINT_RULES = [
  ...POLICY_LINT_RULES,
  'shadowed-rule',
  'service-name',
  'auth-eats-preflight',
  'header-prefix',
  'doubled-header',
  'hidden-policy',
] as const

export interface Finding extends Warning {
  readonly trap: (typeof LINT_RULES)[number]
}

export function lint(resources: readonly Resource[], compiled: Compiled): Finding[] {
  const inPolicy = (resource: Resource, at: FieldPath, policy: WrittenPolicy): Finding[] =>
    lintPolicy(policy).map(({ trap, path, message }) => ({ resource, trap, path: [...at, ...path], message }))
  const findings = resources.flatMap((resource) => {
    if (resource.kind === 'CORSPolicy') return inPolicy(resource, ['spec'], resource.spec)
    if (resource.kind !== 'HTTPRoute') return []
    const ofPolicies = filtersOf(resource).flatMap(([path, { cors }]) =>
      cors ? inPolicy(resource, [...path, 'cors'], cors) : [],
    )
    return [...ofPolicies, ...starsInPaths(resource), ...invalidServiceNames(resource)]
  })
  const hidden = hiddenPolicies(compiled).map((warning): Finding => ({ ...warning, trap: 'hidden-policy' }))
  return [
    ...findings,
    ...shadowedRules(compiled),
    ...preflightsSentToAuth(compiled),
    ...resources.flatMap(starsInAuthHeaders),
    ...doubledHeaders(compiled),
    ...hidden,
  ]
}

/** Every filter of a route, on rules and on backendRefs, with its field path. */
export function filtersOf({ spec }: HttpRoute): [FieldPath, RouteFilter][] {
  const under = (path: FieldPath, filters: readonly RouteFilter[] = []): [FieldPath, RouteFilter][] =>
    filters.map((filter, i) => [[...path, 'filters', i], filter])
  return spec.rules.flatMap(({ filters, backendRefs = [] }, r) => [
    ...under(['spec', 'rules', r], filters),
    ...backendRefs.flatMap((ref, b) => under(['spec', 'rules', r, 'backendRefs', b], ref.filters)),
  ])
}

function starsInPaths(resource: HttpRoute): Finding[] {
  return resource.spec.rules.flatMap(({ matches }, r) =>
    matches.flatMap(({ path: { type, value } }, m): Finding[] => {
      if (type === 'RegularExpression' || !value.includes('*')) return []
      const fix = /^[^*]*\/\*+$/.test(value)
        ? `write the PathPrefix ${quote(value.replace(/\*+$/, ''))}`
        : 'use type RegularExpression'
      const message = `the * in ${quote(value)} is no wildcard; ${fix}`
      return [{ resource, trap: 'literal-star', path: ['spec', 'rules', r, 'matches', m, 'path', 'value'], message }]
    }),
  )
}

function starsInAuthHeaders(resource: Resource): Finding[] {
  const inFilter = (at: FieldPath, { externalAuth }: Pick<RouteFilter, 'externalAuth'>): Finding[] =>
    (externalAuth ? lintAuthHeaders(externalAuth) : []).map(({ path, ...finding }) => ({
      ...finding,
      resource,
      path: [...at, 'externalAuth', ...path],
    }))
  if (resource.kind === 'HTTPRoute') return filtersOf(resource).flatMap(([at, filter]) => inFilter(at, filter))
  if (resource.kind !== 'Gateway' && resource.kind !== 'ListenerSet') return []
  return resource.spec.listeners.flatMap(({ filters: { requests = [] } = {} }, l) =>
    requests.flatMap((filter, i) => inFilter(['spec', 'listeners', l, 'filters', 'requests', i], filter)),
  )
}

/** The CRD accepts any string as a backendRef's name, even a URL or an unrendered template. */
function invalidServiceNames(resource: HttpRoute): Finding[] {
  return resource.spec.rules.flatMap(({ backendRefs = [] }, r) =>
    backendRefs.flatMap(({ kind, name }, b): Finding[] => {
      if (kind !== 'Service' || /^[a-z0-9]([-a-z0-9]*[a-z0-9])?$/.test(name)) return []
      const message = `no Service can be named ${quote(name)}; write its bare name, of lower-case letters, digits and "-"`
      return [{ resource, trap: 'service-name', path: ['spec', 'rules', r, 'backendRefs', b, 'name'], message }]
    }),
  )
}

/** A browser accepts only one value for each of these headers. */
const SINGLE_VALUED = /^access-control-(allow-origin|allow-credentials|max-age)$/i

function doubledHeaders({ routes }: Compiled): Finding[] {
  return routes.flatMap(({ resource, rules, listeners }) =>
    filtersOf(resource).flatMap(([path, { responseHeaderModifier: { add = [], remove = [], set = [] } = {} }]) => {
      const engines =
        rules[Number(path[2])]?.destinations.flatMap(
          ({ cors }) => cors ?? listeners.flatMap(({ defaultPolicy }) => defaultPolicy?.engine ?? []),
        ) ?? []
      const replaced = [...remove, ...set.map(({ name }) => name)].map((name) => name.toLowerCase())
      const sends = (name: string): boolean =>
        engines.some(
          ({ reportsOnly, policy }) => !reportsOnly && (!/credentials/i.test(name) || policy.allowCredentials),
        )
      return add.flatMap(({ name }, i): Finding[] => {
        if (!SINGLE_VALUED.test(name) || !sends(name) || replaced.includes(name.toLowerCase())) return []
        const message = `the rule's CORS policy sends ${name} too, so the header is doubled, and browsers refuse it; remove this entry`
        return [{ resource, trap: 'doubled-header', path: [...path, 'responseHeaderModifier', 'add', i], message }]
      })
    }),
  )
}

/**
 * Finds rules with external auth and no CORS policy, whose preflights the auth server would deny. It reports only rules
 * that seem to expect browsers: they set CORS headers by hand, match OPTIONS, or have a policy on another backendRef.
 */
function preflightsSentToAuth({ routes }: Compiled): Finding[] {
  const setsOrigin = (filter: Filter): boolean =>
    filter.type === 'ResponseHeaderModifier' &&
    [...(filter.modifier.set ?? []), ...(filter.modifier.add ?? [])].some(({ name }) =>
      hasName(name, 'access-control-allow-origin'),
    )
  const message =
    'with no CORS filter, preflights go to the auth server, and they never have credentials; add a CORS filter, which answers them first'
  const exposed = routes.filter(
    ({ listeners }) => listeners.length === 0 || listeners.some(({ defaultPolicy }) => !defaultPolicy),
  )
  return exposed.flatMap(({ resource, rules, listeners }) =>
    rules.flatMap(({ index, destinations }): Finding[] => {
      const forOptions = resource.spec.rules[index]?.matches.some(({ method }) => method === 'OPTIONS')
      const sendsPreflightToAuth = ({ cors, filters }: Destination): boolean =>
        !cors &&
        (listeners.some(({ auths }) => auths.length > 0) || filters.some(({ type }) => type === 'ExternalAuth')) &&
        (forOptions === true || filters.some(setsOrigin) || destinations.some((other) => other.cors))
      return destinations.some(sendsPreflightToAuth)
        ? [{ resource, trap: 'auth-eats-preflight', path: ['spec', 'rules', index], message }]
        : []
    }),
  )
}

/**
 * Finds rules that no request can reach. On one path, a match with higher precedence has at least as many conditions,
 * so it shadows another match completely only if the two are identical.
 */
function shadowedRules({ routes, context }: Compiled): Finding[] {
  const byListener = new Map<{ spec: { hostname?: string | undefined } } | undefined, CompiledRoute[]>()
  for (const route of routes)
    for (const listener of context.implicitListener ? [undefined] : route.listeners) append(byListener, listener, route)
  const signature = ({ match: { pathType, path, method, conditions } }: Candidate): string =>
    JSON.stringify([
      pathType,
      path,
      method,
      conditions.map((c) => [c.place, c.name, c.value, !c.expression].join(' ')).sort(),
    ])

  const reachable = new Set<Rule>()
  const hiddenBy = new Map<Rule, Rule>()
  for (const [listener, attached] of byListener) {
    for (const candidates of candidatesByHostname(attached, listener?.spec.hostname).values()) {
      const winners = new Map<string, Rule>()
      for (const candidate of candidates) {
        const winner = winners.get(signature(candidate)) ?? candidate.rule
        winners.set(signature(candidate), winner)
        if (winner === candidate.rule) reachable.add(winner)
        else hiddenBy.set(candidate.rule, winner)
      }
    }
  }
  const listenersOf = new Map(routes.flatMap(({ rules, listeners }) => rules.map((rule) => [rule, listeners] as const)))
  return routes.flatMap(({ resource, rules, listeners }) =>
    rules.flatMap((rule): Finding[] => {
      const winner = reachable.has(rule) ? undefined : hiddenBy.get(rule)
      // Skip a rule with no parents, no backends and only CORS filters, such as `corsway suggest` prints. It is not
      // meant to get requests.
      const { backendRefs, filters } = resource.spec.rules[rule.index] ?? {}
      if (
        !winner ||
        (!resource.spec.parentRefs &&
          !backendRefs &&
          filters?.every(({ type }) => type === 'CORS' || type === 'ExtensionRef'))
      )
        return []
      const hasOtherListeners = listenersOf.get(winner)?.some((listener) => !listeners.includes(listener))
      const fix = hasOtherListeners
        ? "narrow or remove one, or keep that route off this one's listeners with sectionName in its parentRefs"
        : 'narrow or remove one'
      const message = `no request reaches this rule, as rule ${winner.name} of ${winner.route} matches the same and comes first; ${fix}`
      return [{ resource, trap: 'shadowed-rule', path: ['spec', 'rules', rule.index], message }]
    }),
  )
}

/** Policies are not merged: the one nearest to the rule wins. So a report-only policy disables an active one on a parent. */
export function hiddenPolicies({ routes, context: { policies, gateways } }: Compiled): Warning[] {
  const gatewayOf = new Map(
    [...gateways.values()].flatMap(({ resource, allListeners }) => allListeners.map((one) => [one, resource] as const)),
  )
  return routes.flatMap(({ resource, rules, listeners }) =>
    rules.flatMap(({ index, destinations }): Warning[] => {
      const name = resource.spec.rules[index]?.name
      const onRoute = [name, undefined].map((section) => policies.winner(identityOf(resource), section))
      const reporting = listeners.filter(({ defaultPolicy }) =>
        destinations.some(({ cors }) => (cors ?? defaultPolicy?.engine)?.reportsOnly),
      )
      const above = reporting.flatMap((listener) => [
        policies.winner(identityOf(listener.owner), listener.spec.name),
        ...[listener.owner, gatewayOf.get(listener)].map((one) => one && policies.winner(identityOf(one), undefined)),
      ])
      const reports = reporting.length > 0 || destinations.some(({ cors }) => cors?.reportsOnly)
      const hidden = reports && [...onRoute, ...above].find((policy) => policy && !policy.spec.reportOnly)
      if (!hidden) return []
      const message = `a report-only policy is nearer to this rule than CORSPolicy ${nameOf(hidden)}, which therefore does not apply here; remove reportOnly, unless the backend sends its own CORS headers`
      return [{ resource, path: ['spec', 'rules', index], message }]
    }),
  )
}
