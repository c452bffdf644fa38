// From a request to the rule and the destination that serve it.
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
  /** The destination's, or else the listener's. */
  readonly cors: Engine | undefined
}

/** Gives a number from 0 up to 1, with which a rule of several backendRefs chooses one. */
export type Draw = (rule: Rule) => number

export function route(listener: Listener, request: RouteRequest, sample: Draw): Routed | undefined {
  if (isPreflight(request)) {
    const routed = routeAsAnnounced(listener, request, sample)
    if (routed?.cors && !routed.cors.reportsOnly) return routed
  }
  return routeAsSent(listener, request, sample)
}

/** The rule of the request that a preflight announces. One that matches a method or a header would never see it otherwise. */
export function routeAsAnnounced(listener: Listener, request: RouteRequest, sample: Draw): Routed | undefined {
  return routeAsSent(listener, { ...request, method: announcedMethod(request), announced: true }, sample)
}

function routeAsSent(listener: Listener, request: RouteRequest, sample: Draw): Routed | undefined {
  const candidate = listener.routes.search(request.hostname, findIn, request)
  if (!candidate) return undefined
  const { rule } = candidate
  const destination = rule.sole ?? selectByWeight(rule.destinations, sample(rule))
  return { candidate, destination, cors: destination.cors ?? listener.defaultPolicy?.engine }
}

function selectByWeight(destinations: Rule['destinations'], point: number): Destination {
  return destinations.find(({ cumulativeWeight }) => point < cumulativeWeight) ?? destinations[0]
}
