import { GATEWAY_GROUP } from '../../resources/common.js'
import { nameOf, type Resource } from '../../resources/kinds.js'
import {
  condition,
  type Fault,
  HOSTNAMES_CLOSED,
  isFault,
  type ListenerStatus,
  type Status,
  type StatusCondition,
} from '../status.js'
import type { CompiledGateway, Parent } from './gateways.js'
import { type CompiledListener, whyInvalid } from './listeners.js'
import { type Overlap, overlapsAmong } from './overlaps.js'

const INSECURE: StatusCondition = {
  type: 'InsecureFrontendValidationMode',
  status: 'True',
  reason: 'ConfigurationChanged',
  message: 'Clients without a valid certificate are served',
}

type AttachedRoutes = (listener: CompiledListener) => number

const built = new WeakMap<CompiledGateway, { readonly counts: string; readonly statuses: [Resource, Status][] }>()

/**
 * Returns the status of a Gateway and of each of its ListenerSets. They stay the same objects while the Gateway and its
 * numbers of routes are unchanged, which tells the status writer that there is nothing to compare.
 */
export function gatewayStatuses(gateway: CompiledGateway, attachedRoutes: AttachedRoutes): [Resource, Status][] {
  const counts = gateway.allListeners.map(attachedRoutes).join()
  const known = built.get(gateway)
  const statuses = known?.counts === counts ? known.statuses : buildStatuses(gateway, attachedRoutes)
  built.set(gateway, { counts, statuses })
  return statuses
}

function buildStatuses(gateway: CompiledGateway, attachedRoutes: AttachedRoutes): [Resource, Status][] {
  const { resource, assignment, clientCertificate, allListeners } = gateway
  const overlaps = overlapsAmong(allListeners)
  const overlapping = new Set(overlaps.flatMap(({ narrower, wider }) => [narrower, wider]))
  const listenersOf = ({ listeners }: Parent): ListenerStatus[] =>
    listeners.map((listener) => listenerStatus(listener, attachedRoutes(listener), overlapping.has(listener)))

  const sets = gateway.sets.map((set) => {
    const accepted = acceptance(set, whyInvalid)
    const notProgrammed = accepted.status === 'False' ? accepted : whyNotListening(set)
    const status = {
      kind: 'ListenerSet',
      conditions: [accepted, condition('Programmed', notProgrammed)],
      listeners: listenersOf(set),
    } as const
    return { set, status, attached: accepted.status === 'True' }
  })

  const accepted = acceptance(gateway, ({ rejected }) => rejected)
  const isRejected = accepted.status === 'False'
  const notProgrammed = isRejected ? { ...accepted, reason: 'Invalid' } : (assignment.fault ?? whyNotListening(gateway))
  const conditions = [accepted, condition('Programmed', notProgrammed)]
  if (clientCertificate)
    conditions.push(condition('ResolvedRefs', isFault(clientCertificate) ? clientCertificate : undefined))
  const frontend = resource.spec.tls?.frontend
  const settings = [frontend?.default, ...(frontend?.perPort?.map(({ tls }) => tls) ?? [])]
  if (settings.some((tls) => tls?.validation?.mode === 'AllowInsecureFallback')) conditions.push(INSECURE)
  conditions.push(...closedHostnames(overlaps))
  const status: Status = {
    kind: 'Gateway',
    conditions,
    addresses: isRejected ? [] : assignment.published,
    listeners: listenersOf(gateway),
    attachedListenerSets: sets.filter(({ attached }) => attached).length,
  }
  return [[resource, status], ...sets.map(({ set, status }): [Resource, Status] => [set.resource, status])]
}

/** A condition's message names at most this many listeners. */
const MAX_NAMED_LISTENERS = 10

/** GEP-1713 keeps ListenerSets out of a Gateway's Accepted and Programmed, so this has a condition of its own. */
function closedHostnames(overlaps: readonly Overlap[]): StatusCondition[] {
  const hiding = overlaps.filter(
    ({ narrower, wider }) => narrower.owner.kind === 'ListenerSet' && narrower.notListening && !wider.notListening,
  )
  const closed = [...new Set(hiding.map(({ narrower }) => narrower))]
  if (closed.length === 0) return []
  const named = closed
    .slice(0, MAX_NAMED_LISTENERS)
    .map(({ owner, spec }) => `${spec.hostname} on port ${spec.port} (ListenerSet ${nameOf(owner)})`)
  const more = closed.length > named.length ? ` and ${closed.length - named.length} more` : ''
  const message =
    `Closed listeners keep these hostnames from a wider listener: ${named.join(', ')}${more}. ` +
    "Fix the problem in each ListenerSet's status, or delete its listener"
  return [{ type: HOSTNAMES_CLOSED, status: 'True', reason: 'ListenersNotValid', message }]
}

function acceptance(
  { rejected, listeners }: Parent,
  faultOf: (listener: CompiledListener) => Fault | undefined,
): StatusCondition {
  const invalid = listeners.filter(faultOf)
  if (rejected || invalid.length === 0) return condition('Accepted', rejected)
  const message = invalid.map((listener) => `Listener ${listener.spec.name}: ${faultOf(listener)?.message}`).join('. ')
  return {
    type: 'Accepted',
    status: invalid.length < listeners.length ? 'True' : 'False',
    reason: 'ListenersNotValid',
    message,
  }
}

/** Returns a fault if clients can reach none of the parent's listeners. */
function whyNotListening({ listeners }: Parent): Fault | undefined {
  const [first] = listeners
  if (!first || listeners.some(({ notListening, unreachable }) => !notListening && !unreachable)) return undefined
  const { notListening, unreachable } = first
  if (!notListening) return unreachable
  return { ...notListening, reason: 'Invalid' }
}

function listenerStatus(listener: CompiledListener, attachedRoutes: number, overlaps: boolean): ListenerStatus {
  const { owner, spec, rejected, conflict, unresolved, notListening } = listener
  const notProgrammed =
    owner.kind === 'ListenerSet' && conflict ? conflict : notListening && { ...notListening, reason: 'Invalid' }
  const conditions: StatusCondition[] = [
    condition('Accepted', rejected),
    condition('Programmed', notProgrammed ?? listener.unreachable),
    condition('ResolvedRefs', unresolved),
    conflict
      ? { type: 'Conflicted', status: 'True', ...conflict }
      : { type: 'Conflicted', status: 'False', reason: 'NoConflicts', message: 'No conflicts' },
  ]
  if (overlaps && spec.protocol === 'HTTPS') {
    const message =
      'Another listener on this port has an overlapping hostname. On a connection to one, requests for the other get 421'
    conditions.push({ type: 'OverlappingTLSConfig', status: 'True', reason: 'OverlappingHostnames', message })
  }
  const supportedKinds = listener.takesHttpRoutes ? [{ group: GATEWAY_GROUP, kind: 'HTTPRoute' }] : []
  return { name: spec.name, supportedKinds, attachedRoutes, conditions }
}
