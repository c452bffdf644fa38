// Compiles one listener: resolves its certificates and filters, and checks it for conflicts with earlier listeners.
import type { ClientValidation, KeyPair } from '../../http/tls/certificates.js'
import { GATEWAY_GROUP } from '../../resources/common.js'
import type { Gateway, GatewayListener, ListenerSet } from '../../resources/gateway.js'
import { nameOf } from '../../resources/kinds.js'
import { type Address, formatAddress } from '../../routing/address.js'
import type { Auth, DefaultPolicy } from '../../routing/rule.js'
import type { Catalog, Referrer } from '../catalog.js'
import { contained } from '../internal-error.js'
import type { CompileOptions } from '../options.js'
import type { AttachedPolicies } from '../policies/attached.js'
import { compileAuth } from '../routes/auth.js'
import type { ResolveBackend } from '../routes/backends.js'
import { type Fault, isFault } from '../status.js'
import { type AddressAssignment, whyUnreachable } from './addresses.js'
import { NO_SECRET, resolveCertificates, type ResolveValidation } from './certificates.js'
import { type AddressClaims, type EarlierListeners, isHttp, protocolConflict } from './conflicts.js'

export interface CompiledListener {
  readonly gateway: Gateway
  readonly owner: Gateway | ListenerSet
  readonly spec: GatewayListener
  readonly addresses: readonly Address[]
  readonly certificates: readonly KeyPair[]
  readonly clientValidation: ClientValidation | undefined
  readonly auths: readonly Auth[]
  readonly defaultPolicy: DefaultPolicy | undefined
  readonly takesHttpRoutes: boolean
  /**
   * The listener keeps its hostname and port even while it cannot serve. Otherwise a listener with a wider hostname
   * would get its requests. gateways.ts clears this for a ListenerSet that is not accepted.
   */
  readonly reservesHostname: boolean
  /** The next 3 faults are what the Accepted, Conflicted and ResolvedRefs conditions report. */
  readonly rejected: Fault | undefined
  readonly conflict: Fault | undefined
  readonly unresolved: Fault | undefined
  /** In an offline compile, a message about a missing Secret that is assumed to be created later. */
  readonly pending: string | undefined
  /** Why the listener is not listening. Undefined if it is. */
  readonly notListening: Fault | undefined
  /** Why the Gateway's addresses do not lead to this port. The port is bound all the same. */
  readonly unreachable?: Fault | undefined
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
  readonly resolveValidation: ResolveValidation
  /** The addresses claimed so far. `compileListener` adds to it. */
  readonly claims: AddressClaims
  readonly earlier: EarlierListeners
}

const isHttpRoute = ({ group, kind }: { group: string; kind: string }): boolean =>
  group === GATEWAY_GROUP && kind === 'HTTPRoute'

export function compileListener(
  spec: GatewayListener,
  owner: Gateway | ListenerSet,
  context: ListenerContext,
): CompiledListener {
  const { gateway, assignment, options, claims, earlier } = context
  const port = options.portMap?.[spec.port] ?? spec.port
  const addresses = assignment.hosts.map((host) => ({ host, port }))
  const holder = `port ${spec.port} of Gateway ${nameOf(gateway)}`
  const conflict = earlier.conflictWith(spec) ?? protocolConflict(spec, owner)
  const clash = conflict ?? unsupportedProtocol(spec) ?? claims.conflictWith(addresses, holder)
  const unbound = addresses.map((address) => options.unbound?.[formatAddress(address)]).find(Boolean)
  const portFault =
    clash ?? (unbound && !assignment.fault ? { reason: 'PortUnavailable', message: unbound } : undefined)
  // A port that failed to bind stays in the table, to be tried again, and so keeps its claim.
  if (!context.rejected && !clash) claims.claim(addresses, holder)

  const { failClosed, badCertificate, unresolved, ...resolved } = contained(
    () => resolveReferences(spec, owner, context),
    (fault) => ({ ...NO_REFERENCES, failClosed: staysClosed(fault) }),
  )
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
    gateway,
    owner,
    spec,
    addresses,
    ...resolved,
    takesHttpRoutes: isHttp(spec) && (kinds.length === 0 || kinds.some(isHttpRoute)),
    reservesHostname: !portFault,
    rejected,
    conflict,
    unresolved: unresolved ?? badKind,
    notListening: context.rejected ?? rejected ?? (pending ? undefined : badCertificate) ?? unassigned,
    unreachable: whyUnreachable(assignment, spec.port),
    pending:
      pending &&
      `Listener ${spec.name} serves only once it has its certificate, and ${pending.message.replace(/;.*/, '')} among the files.`,
  }
}

/** A ListenerSet is accepted unless every one of its listeners has such a fault. */
export function whyInvalid({ rejected, notListening, unresolved }: CompiledListener): Fault | undefined {
  return rejected ?? (notListening && unresolved)
}

interface References extends Pick<
  CompiledListener,
  'certificates' | 'clientValidation' | 'auths' | 'defaultPolicy' | 'unresolved'
> {
  readonly badCertificate: Fault | undefined
  /** Without its client certificate validation or its filters, the listener would let in clients that those keep out. */
  readonly failClosed: Fault | undefined
}

const NO_REFERENCES: References = {
  certificates: [],
  clientValidation: undefined,
  auths: [],
  defaultPolicy: undefined,
  unresolved: undefined,
  badCertificate: undefined,
  failClosed: undefined,
}

function staysClosed(fault: Fault, reason = fault.reason): Fault {
  return { reason, message: `${fault.message}. Until then this listener stays closed` }
}

function resolveReferences(spec: GatewayListener, owner: Gateway | ListenerSet, context: ListenerContext): References {
  const { gateway, catalog, policies } = context
  const from = { kind: owner.kind, namespace: owner.metadata.namespace }
  const secure = spec.protocol === 'HTTPS'
  const certificates = secure ? resolveCertificates(spec, from, catalog) : []
  const badCertificate = isFault(certificates) ? certificates : undefined
  const clients = secure ? context.resolveValidation(spec.port) : undefined
  const auths = compileListenerFilters(spec, from, context.resolveBackend)
  const failClosed =
    (clients?.unresolved && !clients.validation
      ? staysClosed(clients.unresolved, 'NoValidCACertificate')
      : undefined) ?? (isFault(auths) ? staysClosed(auths, 'UnsupportedValue') : undefined)
  const badBackend = isFault(auths) && auths.reason !== 'UnsupportedValue' ? auths : undefined
  return {
    certificates: isFault(certificates) || failClosed ? [] : certificates,
    clientValidation: clients?.validation,
    auths: isFault(auths) ? [] : auths,
    defaultPolicy: policies.nearest(owner, spec.name) ?? policies.nearest(gateway, undefined),
    unresolved: clients?.unresolved ?? badCertificate ?? badBackend,
    badCertificate,
    failClosed,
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
