import { isIP } from 'node:net'
import { checkServerIdentity, type ConnectionOptions, type PeerCertificate } from 'node:tls'
import type { KeyPair } from './certificates.js'
import { trustIn } from './trust.js'

export interface BackendTls {
  /** The SNI name, and the name that the certificate must have unless `subjectAltNames` are given. */
  readonly hostname: string
  /** PEM. Absent for the system's roots. */
  readonly ca: readonly string[] | undefined
  readonly subjectAltNames: readonly { readonly type: 'Hostname' | 'URI'; readonly value: string }[]
  /** Any certificate is accepted. Only `--upstream-insecure` sets it, and no manifest can. */
  readonly insecure?: boolean | undefined
}

export function tlsOptions(
  { hostname, ca, subjectAltNames, insecure }: BackendTls,
  own: KeyPair | undefined,
): ConnectionOptions {
  const hasName = (certificate: PeerCertificate, { type, value }: BackendTls['subjectAltNames'][number]): boolean => {
    // Node quotes an entry that has a comma in it, so the text between two separators is one whole entry.
    const entries = certificate.subjectaltname?.split(', ') ?? []
    if (type === 'URI') return entries.includes(`URI:${value}`)
    // With no DNS entry, Node would fall back to the common name, which is no subject alternative name.
    return entries.some((entry) => entry.startsWith('DNS:')) && !checkServerIdentity(value, certificate)
  }
  return {
    secureContext: trustIn(ca, own),
    rejectUnauthorized: insecure !== true,
    ...(isIP(hostname) === 0 && { servername: hostname }),
    checkServerIdentity(_host, certificate) {
      if (subjectAltNames.length === 0) return checkServerIdentity(hostname, certificate)
      if (subjectAltNames.some((name) => hasName(certificate, name))) return undefined
      const error = new Error("the backend's certificate has none of the BackendTLSPolicy's subjectAltNames")
      return Object.assign(error, { code: 'ERR_BACKEND_SAN' })
    },
  }
}
