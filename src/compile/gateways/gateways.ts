// Which Gateways we serve, and which of their listeners can work.
import { GATEWAY_GROUP } from '../../resources/common.js'
import type { FieldPath } from '../../resources/diagnostic.js'
import type { Gateway, GatewayListener } from '../../resources/gateway.js'
import { nameOf } from '../../resources/kinds.js'
import { type Placement, placeGateways } from './addresses.js'
import { byAge, type Catalog } from '../catalog.js'
import { resolveCertificates } from './certificates.js'
import type { CompileOptions } from '../options.js'
import { CONTROLLER_NAME, type Fault, isFault, type Warning } from '../status.js'
import { type Address, addressesOverlap, formatAddress } from '../../routing/address.js'
import type { KeyPair } from '../../http/tls/certificates.js'

export interface CompiledListener {
  readonly spec: GatewayListener
  readonly addresses: readonly Address[]
  readonly certificates: readonly KeyPair[]
  readonly takesHttpRoutes: boolean
  readonly rejected: Fault | undefined
  readonly conflict: Fault | undefined
  readonly unresolved: Fault | undefined
  /** Why it does not listen. */
  readonly idle: Fault | undefined
}

export interface CompiledGateway {
  readonly resource: Gateway
  readonly placement: Placement
  readonly rejected: Fault | undefined
  readonly listeners: readonly CompiledListener[]
}

/** A socket, and the port of the Gateway that holds it. */
interface Claim extends Address {
  readonly owner: string
}

export const NO_PARAMETERS: Fault = {
  reason: 'InvalidParameters',
  message: 'Corsway takes no parametersRef; remove it',
}

const isHttp = ({ protocol }: GatewayListener): boolean => protocol === 'HTTP' || protocol === 'HTTPS'

export function compileGateways(catalog: Catalog, options: CompileOptions, warnings: Warning[]): CompiledGateway[] {
  // From files, the class names whichever gateway they were written for.
  const isOurs = ({ spec }: Gateway): boolean =>
    options.source === 'files' ||
    catalog.get('GatewayClass', spec.gatewayClassName)?.spec.controllerName === CONTROLLER_NAME
  const served = catalog
    .all('Gateway')
    .filter((gateway) => isOurs(gateway) && nameOf(gateway) === (options.gateway ?? nameOf(gateway)))
    .sort(byAge)
  const claims: Claim[] = []

  return Array.from(placeGateways(served, catalog, options), ([resource, placement]) => {
    const warn = (path: FieldPath, message: string): void => {
      warnings.push({ resource, path: ['spec', ...path], message })
    }
    const { spec } = resource
    const parameters = spec.infrastructure?.parametersRef && NO_PARAMETERS
    const ofClass = catalog.get('GatewayClass', spec.gatewayClassName)?.spec.parametersRef
    let rejected = placement.fault?.reason === 'UnsupportedAddress' ? placement.fault : undefined
    if (options.source === 'cluster') rejected ??= parameters ?? (ofClass && NO_PARAMETERS)
    if (parameters) warn(['infrastructure', 'parametersRef'], parameters.message)
    if (placement.fault) warn(['addresses'], placement.fault.message)
    if (spec.tls?.backend?.clientCertificateRef) {
      warn(['tls', 'backend'], 'client certificates are not supported, so backends are shown none; remove it')
    }
    if (spec.defaultScope === 'All') warn(['defaultScope'], 'default Gateways are not supported; use parentRefs')

    const listeners = spec.listeners.map((listener, i) => {
      const port = options.portMap?.[listener.port] ?? listener.port
      const addresses = placement.hosts.map((host) => ({ host, port }))
      const owner = `port ${listener.port} of Gateway ${nameOf(resource)}`
      const conflict = protocolConflict(listener, resource)
      const clash = unsupported(listener, resource) ?? conflict ?? taken(addresses, owner, claims)
      const unbound = addresses.map((address) => options.unbound?.[formatAddress(address)]).find(Boolean)
      const refusal = clash ?? (unbound ? { reason: 'PortUnavailable', message: unbound } : undefined)
      const certificates =
        listener.protocol === 'HTTPS' ? resolveCertificates(listener, resource.metadata.namespace, catalog) : []
      const kinds = listener.allowedRoutes.kinds ?? []
      const foreignKind = kinds.find(({ group, kind }) => group !== GATEWAY_GROUP || kind !== 'HTTPRoute')
      const badKind = foreignKind && {
        reason: 'InvalidRouteKinds',
        message: `${foreignKind.kind} is not supported; allow only HTTPRoute`,
      }
      const badCertificate = isFault(certificates) ? certificates : undefined
      for (const fault of [refusal, badCertificate, badKind]) if (fault) warn(['listeners', i], fault.message)
      // A port that failed to bind stays in the table, to be tried again, and so keeps its claim.
      if (!rejected && !clash) claims.push(...addresses.map((address) => ({ ...address, owner })))
      return {
        spec: listener,
        addresses,
        certificates: isFault(certificates) ? [] : certificates,
        takesHttpRoutes:
          isHttp(listener) &&
          (kinds.length === 0 || kinds.some(({ group, kind }) => group === GATEWAY_GROUP && kind === 'HTTPRoute')),
        rejected: refusal,
        conflict,
        unresolved: badCertificate ?? badKind,
        idle: rejected ?? refusal ?? badCertificate ?? (addresses.length === 0 ? placement.fault : undefined),
      }
    })
    return { resource, placement, rejected, listeners }
  })
}

function unsupported(listener: GatewayListener, { spec }: Gateway): Fault | undefined {
  if (!isHttp(listener)) {
    return {
      reason: 'UnsupportedProtocol',
      message: `protocol ${listener.protocol} is not supported; use HTTP or HTTPS`,
    }
  }
  const frontend = spec.tls?.frontend
  const tls = frontend?.perPort?.find(({ port }) => port === listener.port)?.tls ?? frontend?.default
  if (listener.protocol !== 'HTTPS' || !tls?.validation) return undefined
  // Serving without the check would let in the very clients that it keeps out.
  const message = 'client certificates cannot be checked, so this listener stays closed; remove spec.tls.frontend'
  return { reason: 'UnsupportedValue', message }
}

function protocolConflict(listener: GatewayListener, { spec }: Gateway): Fault | undefined {
  const other = spec.listeners.find((o) => o.port === listener.port && o.protocol !== listener.protocol && isHttp(o))
  if (!other || !isHttp(listener)) return undefined
  const message = `listener ${other.name} has ${other.protocol} on port ${listener.port} too; give each protocol its own port`
  return { reason: 'ProtocolConflict', message }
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
