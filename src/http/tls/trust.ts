// Which authorities a backend's certificate may come from.
import { X509Certificate } from 'node:crypto'
import { readdirSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import { createSecureContext, rootCertificates, type SecureContext } from 'node:tls'
import type { KeyPair } from './certificates.js'

/** Where Debian and Alpine, Red Hat, SUSE and the BSDs keep theirs. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
]

const PEM = /-----BEGIN ((?:TRUSTED )?CERTIFICATE)-----[\s\w+/=]+-----END \1-----/g

let system: SecureContext | undefined

/**
 * Trusts these PEM bundles, or the system's if there are none. As in curl, an intermediate authority can be the trust
 * anchor. `own` is our client certificate.
 */
export function trustIn(bundles: readonly string[] | undefined, own?: KeyPair): SecureContext {
  const create = (ca: Iterable<string>): SecureContext =>
    createSecureContext({ ...own, ca: [...ca], allowPartialTrustChain: true })
  return bundles || own ? create(bundles ?? systemRoots()) : (system ??= create(systemRoots()))
}

/** The certificates in a PEM text, or undefined if it has none or a damaged one. Node would skip those in silence. */
export function certificatesIn(text: string): string[] | undefined {
  try {
    return text.match(PEM)?.map((pem) => new X509Certificate(pem).toString())
  } catch {
    return undefined
  }
}

function systemRoots(): Set<string> {
  const { SSL_CERT_FILE, SSL_CERT_DIR = '', NODE_EXTRA_CA_CERTS } = process.env
  const bundle = SSL_CERT_FILE ? readOrSkip(SSL_CERT_FILE) : (SYSTEM_BUNDLES.map(readOrSkip).find(Boolean) ?? '')
  const files = [NODE_EXTRA_CA_CERTS ?? [], SSL_CERT_DIR.split(delimiter).flatMap(filesIn)].flat()
  const found = [bundle, ...files.map(readOrSkip)].flatMap((text) => text.match(PEM) ?? [])
  return new Set([...rootCertificates, ...found])
}

/** What cannot be read adds no trust, and a backend that needed it then fails with a TLS error. */
function readOrSkip(file: string): string {
  try {
    return readFileSync(file, 'latin1')
  } catch {
    return ''
  }
}

function filesIn(folder: string): string[] {
  try {
    return readdirSync(folder).map((name) => join(folder, name))
  } catch {
    return []
  }
}
