import { GATEWAY_GROUP } from '../../resources/common.js'
import type { Resource } from '../../resources/kinds.js'
import { hostnamesIntersect } from '../../routing/host-map.js'
import { condition, type Fault, isFault, type ListenerStatus, type Status, type StatusCondition } from '../status.js'
import type { CompiledGateway, Parent } from './gateways.js'
import type { CompiledListener } from './listeners.js'

const INSECURE: StatusCondition = {
  type: 'InsecureFrontendValidationMode',
  status: 'True',
  reason: 'ConfigurationChanged',
  message: 'Clients without a valid certificate are served',
}

/** Builds the status of a Gateway and of each of its ListenerSets. */
export function gatewayStatuses(
  gateway: CompiledGateway,
  attachedRoutes: (listener: CompiledListener) => number,
): [Resource, Status][] {
  const { resource, assignment, clientCertificate, allListeners } = gateway
  const listenersOf = ({ listeners }: Parent): ListenerStatus[] =>
    listeners.map((listener) => listenerStatus(listener, attachedRoutes(listener), allListeners))

  const sets = gateway.sets.map((set) => {
    const accepted = acceptance(
      set,
      ({ rejected, notListening, unresolved }) => rejected ?? (notListening && unresolved),
    )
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
  const status: Status = {
    kind: 'Gateway',
    conditions,
    addresses: isRejected ? [] : assignment.published,
    listeners: listenersOf(gateway),
    attachedListenerSets: sets.filter(({ attached }) => attached).length,
  }
  return [[resource, status], ...sets.map(({ set, status }): [Resource, Status] => [set.resource, status])]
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

/** Returns a fault if none of the parent's listeners is listening. */
function whyNotListening({ listeners }: Parent): Fault | undefined {
  const notListening = listeners.every((listener) => listener.notListening) ? listeners[0]?.notListening : undefined
  return notListening && { ...notListening, reason: 'Invalid' }
}

function listenerStatus(
  listener: CompiledListener,
  attachedRoutes: number,
  all: readonly CompiledListener[],
): ListenerStatus {
  const { owner, spec, rejected, conflict, unresolved, notListening } = listener
  const notProgrammed =
    owner.kind === 'ListenerSet' && conflict ? conflict : notListening && { ...notListening, reason: 'Invalid' }
  const conditions: StatusCondition[] = [
    condition('Accepted', rejected),
    condition('Programmed', notProgrammed),
    condition('ResolvedRefs', unresolved),
    conflict
      ? { type: 'Conflicted', status: 'True', ...conflict }
      : { type: 'Conflicted', status: 'False', reason: 'NoConflicts', message: 'No conflicts' },
  ]
  if (all.some((other) => overlap(listener, other))) {
    const message =
      'Another listener on this port has an overlapping hostname. On a connection to one, requests for the other get 421'
    conditions.push({ type: 'OverlappingTLSConfig', status: 'True', reason: 'OverlappingHostnames', message })
  }
  const supportedKinds = listener.takesHttpRoutes ? [{ group: GATEWAY_GROUP, kind: 'HTTPRoute' }] : []
  return { name: spec.name, supportedKinds, attachedRoutes, conditions }
}

function overlap(one: CompiledListener, other: CompiledListener): boolean {
  const bothServeTls = [one, other].every(({ spec, reservesHostname }) => spec.protocol === 'HTTPS' && reservesHostname)
  const samePort = one !== other && one.spec.port === other.spec.port
  return samePort && bothServeTls && hostnamesIntersect(one.spec.hostname, other.spec.hostname)
}
