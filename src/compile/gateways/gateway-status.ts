import { GATEWAY_GROUP } from '../../resources/common.js'
import type { CompiledGateway, CompiledListener } from './gateways.js'
import { condition, type ListenerStatus, type Status, type StatusCondition } from '../status.js'

export function gatewayStatus(
  gateway: CompiledGateway,
  attachedRoutes: (listener: CompiledListener) => number,
): Status {
  const { listeners, placement } = gateway
  const invalid = listeners.filter(({ rejected }) => rejected)
  const listenersNotValid = {
    reason: 'ListenersNotValid',
    message: invalid.map(({ spec, rejected }) => `Listener ${spec.name}: ${rejected?.message}`).join('. '),
  }
  const rejected = gateway.rejected ?? (invalid.length === listeners.length ? listenersNotValid : undefined)
  const accepted: StatusCondition =
    !rejected && invalid.length > 0
      ? { type: 'Accepted', status: 'True', ...listenersNotValid }
      : condition('Accepted', rejected)
  const idle = listeners.every((listener) => listener.idle) ? listeners[0]?.idle : undefined
  const notProgrammed = rejected ?? placement.fault ?? idle
  const reason = notProgrammed?.reason === 'AddressNotAssigned' ? notProgrammed.reason : 'Invalid'
  return {
    kind: 'Gateway',
    conditions: [accepted, condition('Programmed', notProgrammed && { ...notProgrammed, reason })],
    addresses: rejected ? [] : placement.published,
    listeners: listeners.map((listener) => listenerStatus(listener, attachedRoutes(listener))),
  }
}

function listenerStatus(listener: CompiledListener, attachedRoutes: number): ListenerStatus {
  const { spec, rejected, conflict, unresolved, idle } = listener
  return {
    name: spec.name,
    supportedKinds: listener.takesHttpRoutes ? [{ group: GATEWAY_GROUP, kind: 'HTTPRoute' }] : [],
    attachedRoutes,
    conditions: [
      condition('Accepted', rejected),
      condition('Programmed', idle && { ...idle, reason: 'Invalid' }),
      condition('ResolvedRefs', unresolved),
      conflict
        ? { type: 'Conflicted', status: 'True', ...conflict }
        : { type: 'Conflicted', status: 'False', reason: 'NoConflicts', message: 'No conflicts' },
    ],
  }
}
