// Whether one listener can work, given those that come before it.
import type { ClientValidation, KeyPair } from '../../http/tls/certificates.js'
import { GATEWAY_GROUP } from '../../resources/common.js'
import type { Gateway, GatewayListener, ListenerSet } from '../../resources/gateway.js'
import { nameOf } from '../../resources/kinds.js'
import { type Address, addressesOverlap, formatAddress } from '../../routing/address.js'
import type { Auth, DefaultPolicy } from '../../routing/rule.js'
import type { Catalog, Referrer } from '../catalog.js'
import type { CompileOptions } from '../options.js'
import type { AttachedPolicies } from '../policies/attached.js'
import { compileAuth } from '../routes/filters.js'
import type { ResolveBackend } from '../routes/backends.js'
import { type Fault, isFault } from '../status.js'
import type { AddressAssignment } from './addresses.js'
import { NO_SECRET, resolveCertificates, resolveValidation } from './certificates.js'

export interface CompiledListener {
  readonly owner: Gateway | ListenerSet
  readonly spec: GatewayListener
  readonly addresses: readonly Address[]
  readonly certificates: readonly KeyPair[]
  readonly clientValidation: ClientValidation | undefined
  readonly auths: readonly Auth[]
  readonly defaultPolicy: DefaultPolicy | undefined
  readonly takesHttpRoutes: boolean
  /** Its hostname on its port is its own, even while it cannot serve. Else a broader listener would take its requests. */
  readonly reservesHostname: boolean
  readonly rejected: Fault | undefined
  readonly conflict: Fault | undefined
  readonly unresolved: Fault | undefined
  /** Offline: what it is taken to get later. */
  readonly pending: string | undefined
  /** Why it does not listen. */
  readonly notListening: Fault | undefined
}

/** A socket, and the port of the Gateway that holds it. */
export interface Claim extends Address {
  readonly owner: string
}

export interface ListenerContext {
  readonly gateway: Gateway
  readonly assignment: AddressAssignment
  /** Why the whole Gateway is not accepted. */
  readonly rejected: Fault | undefined
  readonly catalog: Catalog
  readonly policies: AttachedPolicies
  readonly options: CompileOptions
  readonly resolveBackend: ResolveBackend
  /** It grows with each listener. */
  readonly claims: Claim[]
}

const isHttp = ({ protocol }: GatewayListener): boolean => protocol === 'HTTP' || protocol === 'HTTPS'
const isHttpRoute = ({ group, kind }: { group: string; kind: string }): boolean =>
  group === GATEWAY_GROUP && kind === 'HTTPRoute'

/** `earlier` are those of the Gateway and of its older ListenerSets. */
export function compileListener(
  spec: GatewayListener,
  owner: Gateway | ListenerSet,
  earlier: readonly CompiledListener[],
  context: ListenerContext,
): CompiledListener {
  const { gateway, assignment, catalog, options, claims } = context
  const from = { kind: owner.kind, namespace: owner.metadata.namespace }
  const port = options.portMap?.[spec.port] ?? spec.port
  const addresses = assignment.hosts.map((host) => ({ host, port }))
  const holder = `port ${spec.port} of Gateway ${nameOf(gateway)}`
  const conflict = conflictWithEarlier(spec, earlier) ?? protocolConflict(spec, owner)
  const clash = conflict ?? unsupportedProtocol(spec) ?? taken(addresses, holder, claims)
  const unbound = addresses.map((address) => options.unbound?.[formatAddress(address)]).find(Boolean)
  const portFault =
    clash ?? (unbound && !assignment.fault ? { reason: 'PortUnavailable', message: unbound } : undefined)
  // A port that failed to bind stays in the table, to be tried again, and so keeps its claim.
  if (!context.rejected && !clash) claims.push(...addresses.map((address) => ({ ...address, owner: holder })))

  const secure = spec.protocol === 'HTTPS'
  const certificates = secure ? resolveCertificates(spec, from, catalog) : []
  const badCertificate = isFault(certificates) ? certificates : undefined
  const clients = secure ? resolveValidation(gateway, spec.port, catalog) : undefined
  const auths = compileListenerFilters(spec, from, context.resolveBackend)
  // To serve without either check would let in the very clients that it keeps out.
  const closed = (reason: string, { message }: Fault): Fault => ({
    reason,
    message: `${message}. Until then this listener stays closed`,
  })
  const failClosed =
    (clients?.unresolved && !clients.validation ? closed('NoValidCACertificate', clients.unresolved) : undefined) ??
    (isFault(auths) ? closed('UnsupportedValue', auths) : undefined)
  const badBackend = isFault(auths) && auths.reason !== 'UnsupportedValue' ? auths : undefined

  const kinds = spec.allowedRoutes.kinds ?? []
  const foreignKind = kinds.find((kind) => !isHttpRoute(kind))
  const badKind = foreignKind && {
    reason: 'InvalidRouteKinds',
    message: `${foreignKind.kind} is not supported; allow only HTTPRoute`,
  }
  const pending = options.offline && badCertificate?.message.startsWith(NO_SECRET) ? badCertificate : undefined
  const rejected = portFault ?? failClosed
  const unassigned = addresses.length === 0 || unbound ? assignment.fault : undefined
  return {
    owner,
    spec,
    addresses,
    certificates: isFault(certificates) || failClosed ? [] : certificates,
    clientValidation: clients?.validation,
    auths: isFault(auths) ? [] : auths,
    defaultPolicy: context.policies.nearest(owner, spec.name) ?? context.policies.nearest(gateway, undefined),
    takesHttpRoutes: isHttp(spec) && (kinds.length === 0 || kinds.some(isHttpRoute)),
    reservesHostname: !portFault,
    rejected,
    conflict,
    unresolved: clients?.unresolved ?? badCertificate ?? badBackend ?? badKind,
    notListening: context.rejected ?? rejected ?? (pending ? undefined : badCertificate) ?? unassigned,
    pending:
      pending &&
      `Listener ${spec.name} serves only once it has its certificate, and ${pending.message.replace(/;.*/, '')} among the files.`,
  }
}

function compileListenerFilters(
  { filters }: GatewayListener,
  from: Referrer,
  resolveBackend: ResolveBackend,
): Auth[] | Fault {
  const auths: Auth[] = []
  for (const { externalAuth, extensionRef } of filters?.requests ?? []) {
    const auth = externalAuth
      ? compileAuth(externalAuth, from, resolveBackend)
      : { reason: 'UnsupportedValue', message: `a ${extensionRef?.kind} cannot be a listener's filter; remove it` }
    if (isFault(auth)) return auth
    auths.push(auth)
  }
  return auths
}

function unsupportedProtocol(listener: GatewayListener): Fault | undefined {
  const message = `protocol ${listener.protocol} is not supported; use HTTP or HTTPS`
  return isHttp(listener) ? undefined : { reason: 'UnsupportedProtocol', message }
}

/** Of two in one list, neither wins. */
function protocolConflict(listener: GatewayListener, { spec }: Gateway | ListenerSet): Fault | undefined {
  const other = spec.listeners.find((o) => o.port === listener.port && o.protocol !== listener.protocol && isHttp(o))
  if (!other || !isHttp(listener)) return undefined
  const message = `listener ${other.name} has ${other.protocol} on port ${listener.port} too; give each protocol its own port`
  return { reason: 'ProtocolConflict', message }
}

/** The message names no other ListenerSet, whose namespace may be none of this one's business. */
function conflictWithEarlier(listener: GatewayListener, earlier: readonly CompiledListener[]): Fault | undefined {
  const { port, protocol, hostname } = listener
  const sharing = earlier.filter(({ spec, conflict }) => spec.port === port && isHttp(spec) && !conflict)
  if (sharing.some(({ spec }) => spec.protocol !== protocol)) {
    return {
      reason: 'ProtocolConflict',
      message: `an earlier listener has port ${port} with another protocol; choose another port`,
    }
  }
  if (!sharing.some(({ spec }) => spec.hostname === hostname)) return undefined
  return {
    reason: 'HostnameConflict',
    message: `an earlier listener has this hostname on port ${port}; choose another`,
  }
}

function taken(addresses: readonly Address[], owner: string, claims: readonly Claim[]): Fault | undefined {
  for (const address of addresses) {
    const holder = claims.find((claim) => claim.owner !== owner && addressesOverlap(claim, address))
    if (!holder) continue
    const message = `${formatAddress(address)} is taken by ${holder.owner}; give each its own address or port, or use --gateway`
    return { reason: 'PortUnavailable', message }
  }
  return undefined
}
