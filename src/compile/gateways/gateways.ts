// Selects the Gateways that Corsway serves, and compiles each with its own listeners and those of its ListenerSets.
import type { KeyPair } from '../../http/tls/certificates.js'
import { GATEWAY_GROUP } from '../../resources/common.js'
import type { FieldPath } from '../../resources/diagnostic.js'
import type { Gateway, ListenerSet } from '../../resources/gateway.js'
import { nameOf, type Resource } from '../../resources/kinds.js'
import { append } from '../../routing/lists.js'
import type { DefaultPolicy } from '../../routing/rule.js'
import { byAge, type Catalog } from '../catalog.js'
import { contained, INTERNAL_ERROR } from '../internal-error.js'
import type { CompileOptions } from '../options.js'
import type { AttachedPolicies } from '../policies/attached.js'
import type { ResolveBackend } from '../routes/backends.js'
import { CONTROLLER_NAME, type Fault, isFault, type Warning } from '../status.js'
import { type AddressAssignment, assignAddresses } from './addresses.js'
import { createValidationResolver, resolveClientCertificate } from './certificates.js'
import { AddressClaims, EarlierListeners } from './conflicts.js'
import { type CompiledListener, compileListener, type ListenerContext, whyInvalid } from './listeners.js'
import { admits } from './namespaces.js'

/** A Gateway or a ListenerSet, which a route can attach to. */
export interface Parent<Owner extends Gateway | ListenerSet = Gateway | ListenerSet> {
  readonly resource: Owner
  readonly rejected: Fault | undefined
  readonly listeners: readonly CompiledListener[]
}

export interface CompiledGateway extends Parent<Gateway> {
  readonly assignment: AddressAssignment
  readonly clientCertificate: KeyPair | Fault | undefined
  /** The CORS policy for a host that matches no listener. */
  readonly defaultPolicy: DefaultPolicy | undefined
  readonly sets: readonly Parent<ListenerSet>[]
  /** The Gateway's own listeners, then those of its ListenerSets, the oldest set first. */
  readonly allListeners: readonly CompiledListener[]
}

export const NO_PARAMETERS: Fault = {
  reason: 'InvalidParameters',
  message: 'Corsway takes no parametersRef; remove it',
}

type Warn = (resource: Resource, path: FieldPath, fault: Fault) => void

export function compileGateways(
  catalog: Catalog,
  options: CompileOptions,
  resolveBackend: ResolveBackend,
  policies: AttachedPolicies,
  warnings: Warning[],
): CompiledGateway[] {
  // A Gateway from a file is served whatever its class, since the file may have been written for another controller.
  const isOurs = ({ spec }: Gateway): boolean =>
    options.source === 'files' ||
    catalog.get('GatewayClass', spec.gatewayClassName)?.spec.controllerName === CONTROLLER_NAME
  const served = catalog
    .all('Gateway')
    .filter((gateway) => isOurs(gateway) && nameOf(gateway) === (options.gateway ?? nameOf(gateway)))
    .sort(byAge)
  const warn: Warn = (resource, path, { reason, message }) => {
    warnings.push({ resource, path: ['spec', ...path], reason, message })
  }
  const setsByParent = new Map<string, ListenerSet[]>()
  for (const set of catalog.all('ListenerSet').toSorted(byAge)) {
    const { group, kind, name, namespace = set.metadata.namespace } = set.spec.parentRef
    const parent = group === GATEWAY_GROUP && kind === 'Gateway' ? `${namespace}/${name}` : ''
    append(setsByParent, parent, set)
    if (options.source === 'files' && !catalog.get('Gateway', parent)) {
      warn(set, ['parentRef'], {
        reason: 'NoMatchingParent',
        message: `there is no Gateway ${namespace}/${name} among the files; name one that is there`,
      })
    }
  }
  const claims = new AddressClaims()

  const withOwnListeners = Array.from(assignAddresses(served, catalog, options), ([resource, assignment]) => {
    const { spec } = resource
    const parameters = spec.infrastructure?.parametersRef && NO_PARAMETERS
    const ofClass = catalog.get('GatewayClass', spec.gatewayClassName)?.spec.parametersRef
    const clientCertificate = contained(
      () => resolveClientCertificate(resource, catalog),
      (fault) => fault,
    )
    let rejected = [assignment.fault, clientCertificate].find(rejectsGateway)
    if (options.source === 'cluster') rejected ??= parameters ?? (ofClass && NO_PARAMETERS)
    if (parameters) warn(resource, ['infrastructure', 'parametersRef'], parameters)
    if (assignment.fault) warn(resource, ['addresses'], assignment.fault)
    if (clientCertificate && isFault(clientCertificate)) warn(resource, ['tls', 'backend'], clientCertificate)
    if (spec.defaultScope === 'All')
      warn(resource, ['defaultScope'], {
        reason: 'UnsupportedValue',
        message: 'default Gateways are not supported; use parentRefs',
      })

    const context: ListenerContext = {
      gateway: resource,
      assignment,
      rejected,
      catalog,
      options,
      resolveBackend,
      policies,
      resolveValidation: createValidationResolver(resource, catalog),
      claims: options.offline ? new AddressClaims() : claims,
      earlier: new EarlierListeners(),
    }
    const listeners = compileListeners(resource, context, warn)
    // A policy that throws here has also closed each listener under it, whose status says so.
    const defaultPolicy = contained(
      () => policies.nearest(resource, undefined),
      () => undefined,
    )
    return { context, gateway: { resource, assignment, rejected, clientCertificate, defaultPolicy, listeners } }
  })

  // ListenerSets come after every Gateway's own listeners, so that a tenant cannot take a port from another Gateway.
  return withOwnListeners.map(({ context, gateway }) => {
    const sets = (setsByParent.get(nameOf(gateway.resource)) ?? []).map((set) => compileSet(set, context, warn))
    return { ...gateway, sets, allListeners: [gateway, ...sets].flatMap(({ listeners }) => listeners) }
  })
}

function compileListeners(owner: Gateway | ListenerSet, context: ListenerContext, warn: Warn): CompiledListener[] {
  const listeners = owner.spec.listeners.map((listener) => compileListener(listener, owner, context))
  listeners.forEach(({ spec, conflict, rejected, unresolved, unreachable }, i) => {
    if (!conflict) context.earlier.add(spec)
    if (rejected) warn(owner, ['listeners', i], rejected)
    else if (unreachable) warn(owner, ['listeners', i], unreachable)
    if (unresolved && !rejected?.message.includes(unresolved.message)) warn(owner, ['listeners', i], unresolved)
  })
  return listeners
}

function compileSet(resource: ListenerSet, context: ListenerContext, warn: Warn): Parent<ListenerSet> {
  const rejected = contained(
    () => rejectionOfSet(resource, context),
    (fault) => fault,
  )
  if (rejected) warn(resource, ['parentRef'], rejected)
  const listeners = rejected ? [] : compileListeners(resource, context, warn)
  return { resource, rejected, listeners: listeners.every(whyInvalid) ? listeners.map(detached) : listeners }
}

/**
 * A ListenerSet that is not accepted is no part of its Gateway (GEP-1713), so a wider listener serves its hostnames.
 * The exception is a listener with filters, which fails closed: the wider one would not ask its auth server.
 */
function detached(listener: CompiledListener): CompiledListener {
  return listener.spec.filters?.requests?.length ? listener : { ...listener, reservesHostname: false }
}

function rejectsGateway(result: KeyPair | Fault | undefined): result is Fault {
  return result !== undefined && isFault(result) && ['UnsupportedAddress', INTERNAL_ERROR].includes(result.reason)
}

function rejectionOfSet(
  { metadata: { namespace } }: ListenerSet,
  { gateway, rejected, catalog }: ListenerContext,
): Fault | undefined {
  const allowed = gateway.spec.allowedListeners?.namespaces
  if (!allowed || !admits(allowed, gateway.metadata.namespace, namespace, catalog)) {
    const message = `Gateway ${nameOf(gateway)} does not allow ListenerSets from namespace ${namespace}; allow them in its allowedListeners`
    return { reason: 'NotAllowed', message }
  }
  return (
    rejected && { reason: 'ParentNotAccepted', message: `Gateway ${nameOf(gateway)} is not accepted; see its status` }
  )
}
