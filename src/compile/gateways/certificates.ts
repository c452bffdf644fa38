// Resolves the key pairs and CA certificates that a Gateway, a ListenerSet or a BackendTLSPolicy refers to.
import { X509Certificate } from 'node:crypto'
import type { ClientValidation, KeyPair } from '../../http/tls/certificates.js'
import type { FrontendValidation, Gateway, GatewayListener } from '../../resources/gateway.js'
import type { ResourceOf } from '../../resources/kinds.js'
import type { Catalog, Referrer } from '../catalog.js'
import { type Fault, isFault } from '../status.js'
import { readKeyPair } from './key-pair.js'

interface Reference {
  readonly group: string
  readonly kind: string
  readonly name: string
  readonly namespace?: string | undefined
}

/** Checking a key or a bundle takes milliseconds, so it is done once for each version of its Secret or ConfigMap. */
const keyPairs = new WeakMap<ResourceOf<'Secret'>, KeyPair | string>()
const checkedBundles = new WeakMap<ResourceOf<'ConfigMap'>, { pem: string } | undefined>()

/** Begins the message for a missing Secret. listeners.ts looks for it, since cert-manager may yet issue the Secret. */
export const NO_SECRET = 'there is no TLS Secret'

export function resolveCertificates(listener: GatewayListener, from: Referrer, catalog: Catalog): KeyPair[] | Fault {
  const reason = 'InvalidCertificateRef'
  const pairs = listener.tls?.certificateRefs?.map((ref) => resolveKeyPair(ref, from, catalog, reason)) ?? []
  if (pairs.length === 0) return { reason, message: 'an HTTPS listener needs a certificate; add tls.certificateRefs' }
  return pairs.find(isFault) ?? pairs.flatMap((pair) => (isFault(pair) ? [] : pair))
}

/** Resolves the client certificate that the Gateway presents to backends. */
export function resolveClientCertificate({ metadata, spec }: Gateway, catalog: Catalog): KeyPair | Fault | undefined {
  const ref = spec.tls?.backend?.clientCertificateRef
  const from = { kind: 'Gateway', namespace: metadata.namespace } as const
  return ref && resolveKeyPair(ref, from, catalog, 'InvalidClientCertificateRef')
}

export interface ResolvedValidation {
  /** Undefined if none of the CA certificates is valid. */
  readonly validation: ClientValidation | undefined
  readonly unresolved: Fault | undefined
}

/** Returns a port's client certificate validation, or undefined if the port asks for no client certificate. */
export type ResolveValidation = (port: number) => ResolvedValidation | undefined

/** Thousands of listeners may have the same validation, so they share one copy of its authorities. */
export function createValidationResolver(gateway: Gateway, catalog: Catalog): ResolveValidation {
  const resolved = new Map<FrontendValidation, ResolvedValidation>()
  return (port) => {
    const frontend = gateway.spec.tls?.frontend
    const wanted = (frontend?.perPort?.find((entry) => entry.port === port)?.tls ?? frontend?.default)?.validation
    if (wanted && !resolved.has(wanted)) resolved.set(wanted, resolveValidation(wanted, gateway, catalog))
    return wanted && resolved.get(wanted)
  }
}

function resolveValidation(wanted: FrontendValidation, gateway: Gateway, catalog: Catalog): ResolvedValidation {
  const from = { kind: 'Gateway', namespace: gateway.metadata.namespace } as const
  const bundles = wanted.caCertificateRefs.map((ref) => resolveBundle(ref, from, catalog, 'InvalidCACertificateKind'))
  const authorities = bundles.flatMap((bundle) => (isFault(bundle) ? [] : bundle.pem)).join('\n')
  const validation = authorities === '' ? undefined : { authorities, required: wanted.mode === 'AllowValidOnly' }
  return { validation, unresolved: bundles.find(isFault) }
}

/**
 * Resolves a CA bundle. `wrongKind` is the reason to report for a reference that is not to a ConfigMap: Gateway API has
 * one for Gateways and another for BackendTLSPolicies.
 */
export function resolveBundle(
  ref: Reference,
  from: Referrer,
  catalog: Catalog,
  wrongKind: string,
): { pem: string } | Fault {
  const { group, kind, name, namespace = from.namespace } = ref
  if (group !== '' || kind !== 'ConfigMap') {
    return { reason: wrongKind, message: `a ${kind} cannot hold a CA certificate here; refer to a ConfigMap` }
  }
  const forbidden = catalog.forbids(from, { kind, namespace, name })
  if (forbidden) return forbidden
  const configMap = catalog.get('ConfigMap', `${namespace}/${name}`)
  if (configMap && !checkedBundles.has(configMap)) checkedBundles.set(configMap, readBundle(configMap))
  const message = `there is no ConfigMap ${namespace}/${name} with a PEM certificate in ca.crt; add it`
  return (configMap && checkedBundles.get(configMap)) ?? { reason: 'InvalidCACertificateRef', message }
}

function readBundle({ data }: ResourceOf<'ConfigMap'>): { pem: string } | undefined {
  const pem = data?.['ca.crt'] ?? ''
  try {
    new X509Certificate(pem)
    return { pem }
  } catch {
    return undefined
  }
}

function resolveKeyPair(ref: Reference, from: Referrer, catalog: Catalog, reason: string): KeyPair | Fault {
  const { group, kind, name, namespace = from.namespace } = ref
  if (group !== '' || kind !== 'Secret') {
    return { reason, message: `${name} is not a core Secret; refer to a kubernetes.io/tls Secret` }
  }
  const forbidden = catalog.forbids(from, { kind, namespace, name })
  if (forbidden) return forbidden
  const secret = catalog.get('Secret', `${namespace}/${name}`)
  if (!secret) return { reason, message: `${NO_SECRET} ${namespace}/${name}; add it` }
  const pair = keyPairs.get(secret) ?? readKeyPair(secret)
  keyPairs.set(secret, pair)
  return typeof pair === 'string' ? { reason, message: pair } : pair
}
