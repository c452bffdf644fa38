// The router's entry point: finds the rule, the destination and the CORS policy for a request.
import { isPreflight } from '../cors/decision.js'
import type { Engine } from '../cors/engine.js'
import { announcedMethod } from '../cors/preflight.js'
import { findIn } from './path-index.js'
import type { RouteRequest } from './request.js'
import type { Candidate, Destination, Rule } from './rule.js'
import type { Listener } from './table.js'

export interface Routed {
  readonly candidate: Candidate
  readonly destination: Destination
  /** The destination's CORS policy, or else the listener's default. */
  readonly cors: Engine | undefined
}

/** Returns a number in [0, 1) for the weighted selection among a rule's backendRefs. */
export type WeightSampler = (rule: Rule) => number

/**
 * A preflight is routed as the request that it announces, if that rule has a policy which will answer it. Otherwise it
 * is routed as the OPTIONS request that it is.
 */
export function route(listener: Listener, request: RouteRequest, sample: WeightSampler): Routed | undefined {
  if (isPreflight(request)) {
    const routed = routeAsAnnounced(listener, request, sample)
    if (routed?.cors && !routed.cors.reportsOnly) return routed
  }
  return routeAsSent(listener, request, sample)
}

/**
 * Routes the request that a preflight announces. A rule that matches on a method or a header would otherwise never get
 * its preflights.
 */
export function routeAsAnnounced(listener: Listener, request: RouteRequest, sample: WeightSampler): Routed | undefined {
  return routeAsSent(listener, { ...request, method: announcedMethod(request), announced: true }, sample)
}

function routeAsSent(listener: Listener, request: RouteRequest, sample: WeightSampler): Routed | undefined {
  const candidate = listener.routes.search(request.hostname, findIn, request)
  if (!candidate) return undefined
  const { rule } = candidate
  const destination = rule.sole ?? selectByWeight(rule.destinations, sample(rule))
  return { candidate, destination, cors: destination.cors ?? listener.defaultPolicy?.engine }
}

function selectByWeight(destinations: Rule['destinations'], point: number): Destination {
  return destinations.find(({ cumulativeWeight }) => point < cumulativeWeight) ?? destinations[0]
}
