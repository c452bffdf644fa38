import { memoized } from '../../cors/memo.js'
import { milliseconds } from '../../resources/common.js'
import { CHEAPER_EXPRESSION, MAX_OBJECT_COST } from '../../resources/expressions.js'
import type { HttpRoute, RouteMatch, RouteRule } from '../../resources/httproute.js'
import { nameOf } from '../../resources/kinds.js'
import { type CompiledFilters, compileFilters, type ReportFault, type RuleContext } from './filters.js'
import { compileMatch, costOfMatch } from './matches.js'
import { contained } from '../internal-error.js'
import { type Fault, isFault, type Warning } from '../status.js'
import type { Backend, Candidate, Destination, Rule } from '../../routing/rule.js'

export interface CompiledRules {
  readonly rules: readonly Rule[]
  readonly candidates: readonly Candidate[]
  readonly unresolved: Fault | undefined
  /** A fault for each rule that cannot work as it is written. */
  readonly unsupported: readonly Fault[]
  readonly warnings: readonly Warning[]
}

/** Gateway API leaves the default to the implementation. */
const DEFAULT_RETRY_BACKOFF = '25ms'

/** The longest time that a timer can hold, about 24 days. */
const MAX_TIMER = 2 ** 31 - 1

const timer = (duration = ''): number => (duration === '' ? 0 : Math.min(milliseconds(duration), MAX_TIMER))

const OVER_BUDGET: Fault = {
  reason: 'UnsupportedValue',
  message: `the route's expressions would cost over ${MAX_OBJECT_COST} instructions to compile; ${CHEAPER_EXPRESSION}`,
}
const NO_BACKEND: Backend = { kind: 'invalid', message: 'the rule has no backendRef with a weight above 0' }
const NO_FILTERS: CompiledFilters = { cors: undefined, filters: [], broken: undefined }

/** An expression is estimated and compiled once, however often the Services around its route change. */
const matches = new WeakMap<RouteMatch, ReturnType<typeof compileMatch>>()
const costs = new WeakMap<RouteMatch, number>()

/** Many hostnames have the same few paths. Equal matches share one object, which then stays in the CPU cache. */
const MAX_CACHED_MATCHES = 256

const sharedMatch = memoized(MAX_CACHED_MATCHES, (json) => compileMatch(JSON.parse(json) as RouteMatch))

export function compileRules(resource: HttpRoute, context: RuleContext): CompiledRules {
  const route = nameOf(resource)
  const candidates: Candidate[] = []
  const unsupported: Fault[] = []
  const warnings: Warning[] = []
  let unresolved: Fault | undefined
  let budget = MAX_OBJECT_COST

  const rules = resource.spec.rules.map((spec, index) => {
    let ruleFault: Fault | undefined
    const report: ReportFault = (effect, path, fault) => {
      warnings.push({ resource, path: ['spec', 'rules', index, ...path], ...fault })
      if (effect === 'unresolved') unresolved ??= fault
      if (effect === 'unsupported') ruleFault ??= { ...fault, message: `Dropped Rule ${index}: ${fault.message}` }
    }
    const { retry, timeouts } = spec
    // The rule keeps its matches and answers 500. Otherwise a wider rule, without its filters, would get its requests.
    const destinations = contained<Rule['destinations']>(
      () => compileDestinations(spec, resource, context, report),
      (fault) => {
        report('unsupported', [], fault)
        const backend = { kind: 'invalid', message: fault.message } as const
        return [{ cumulativeWeight: 1, cors: undefined, filters: [], backend }]
      },
    )
    const rule: Rule = {
      sole: destinations.length === 1 ? destinations[0] : undefined,
      requestTimeout: timer(timeouts?.request),
      backendTimeout: timer(timeouts?.backendRequest),
      retry: retry && {
        codes: retry.codes ?? [],
        attempts: retry.attempts,
        backoff: timer(retry.backoff ?? DEFAULT_RETRY_BACKOFF),
      },
      route,
      name: spec.name ?? String(index),
      index,
      destinations,
    }
    if (spec.sessionPersistence) {
      const message = 'sessionPersistence is not supported, so requests are balanced without it; remove it'
      report('notice', ['sessionPersistence'], { reason: 'UnsupportedValue', message })
    }
    // An empty list matches everything, as an absent one does.
    const written = spec.matches.length > 0 ? spec.matches : [{ path: { type: 'PathPrefix', value: '/' } } as const]
    written.forEach((source, i) => {
      if (context.statusOnly) return
      const cost = costs.get(source) ?? costOfMatch(source)
      if (cost > 0) costs.set(source, cost)
      if (cost > budget) return report('unsupported', ['matches', i], OVER_BUDGET)
      budget -= cost
      const match = matches.get(source) ?? (cost === 0 ? sharedMatch(JSON.stringify(source)) : compileMatch(source))
      matches.set(source, match)
      if (!Array.isArray(match)) return void candidates.push({ rule, match })
      for (const { path, message } of match) {
        report('unsupported', ['matches', i, ...path], { reason: 'UnsupportedValue', message })
      }
    })
    if (ruleFault) unsupported.push(ruleFault)
    return rule
  })
  // The array is copied because one that grew by push keeps spare capacity, and there may be 50,000 routes.
  return { rules, candidates: candidates.slice(), unresolved, unsupported, warnings }
}

function compileDestinations(
  { name, filters = [], backendRefs = [] }: RouteRule,
  route: HttpRoute,
  context: RuleContext,
  report: ReportFault,
): Rule['destinations'] {
  const { namespace } = route.metadata
  const attached = context.statusOnly ? undefined : context.policies.nearest(route, name)?.engine
  const ofRule = compileFilters(filters, namespace, context, report)
  const destination = (cumulativeWeight: number, backend: Backend, own: CompiledFilters): Destination => {
    const mount = backend.kind === 'reachable' ? backend.mount : undefined
    const cors = own.cors ?? ofRule.cors ?? attached
    const broken = ofRule.broken ?? own.broken
    const all =
      ofRule.filters.length + own.filters.length === 0 ? NO_FILTERS.filters : ofRule.filters.concat(own.filters)
    return {
      cumulativeWeight,
      cors,
      filters: broken
        ? all.filter(({ type }) => type === 'ResponseHeaderModifier')
        : mount?.basePath || mount?.rewriteHost || mount?.rewriteOrigin
          ? [...all, { type: 'Mount', ...mount, cors }]
          : all,
      backend: broken ? { kind: 'invalid', message: broken } : backend,
    }
  }

  const total = backendRefs.reduce((sum, { weight }) => sum + weight, 0)
  let sum = 0
  const [first = destination(1, NO_BACKEND, NO_FILTERS), ...others] = backendRefs.flatMap((ref, i) => {
    const reportHere: ReportFault = (effect, path, fault) => report(effect, ['backendRefs', i, ...path], fault)
    const backend = context.resolveBackend(ref, { kind: 'HTTPRoute', namespace })
    if (isFault(backend)) reportHere('unresolved', [], backend)
    const own = ref.filters ? compileFilters(ref.filters, namespace, context, reportHere) : NO_FILTERS
    sum += ref.weight
    if (ref.weight === 0) return []
    return destination(sum / total, isFault(backend) ? { kind: 'invalid', message: backend.message } : backend, own)
  })
  return others.length === 0 ? [first] : [first, ...others]
}
