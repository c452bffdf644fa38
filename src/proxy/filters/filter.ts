import type { HeaderList } from '../../headers/list.js'
import type { Match } from '../../routing/match.js'
import type { RouteRequest } from '../../routing/request.js'
import type { ReachableBackend } from '../../routing/rule.js'

/** A request on its way through a rule's filters. */
export interface FilterContext {
  /** As the client sent it. */
  readonly request: RouteRequest
  readonly match: Match
  readonly scheme: string
  /** The listener's port as the Gateway declares it, or that of a proxy which changed the scheme. Otherwise absent. */
  readonly listenerPort: number | undefined
  path: string
  query: string
  /** A backend could read the rewritten path as one outside its new prefix. */
  leavesPrefix: boolean
  headers: string[]
  /** Copies to send, each as the request stood when its filter ran. */
  mirrors: { readonly backend: ReachableBackend; readonly path: string; readonly headers: string[] }[] | undefined
}

export interface Redirect {
  readonly status: number
  readonly location: string
}

/** A filter other than ExternalAuth. It does no I/O, so `corsway explain` can run the same code. */
export interface FilterStep {
  /** Changes the context, or ends it with a redirect. */
  onRequest?(this: void, context: FilterContext): Redirect | undefined
  onResponse?(this: void, headers: HeaderList): HeaderList
}
