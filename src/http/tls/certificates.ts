import { X509Certificate } from 'node:crypto'

/** A certificate chain and its private key, in PEM. */
export interface KeyPair {
  readonly cert: string
  readonly key: string
}

/** How a client's certificate is checked. */
export interface ClientValidation {
  /** The trusted certificate authorities, in PEM. */
  readonly authorities: string
  /** If false, a certificate is requested, but a client without a valid one is served too. */
  readonly required: boolean
}

const parsed = new WeakMap<KeyPair, X509Certificate>()

export function certificateOf(pair: KeyPair): X509Certificate {
  const certificate = parsed.get(pair) ?? new X509Certificate(pair.cert)
  parsed.set(pair, certificate)
  return certificate
}

/**
 * Chooses the best certificate for a server name, one for each key type. OpenSSL then picks one that the client
 * supports. An exact name beats a wildcard. If no certificate covers the name, the first is used, with any others that
 * have the same names.
 */
export function certificatesFor(pairs: readonly KeyPair[], servername: string | undefined): readonly KeyPair[] {
  const [first, second] = pairs
  if (!first || !second) return pairs
  const covering = (wildcards: boolean): KeyPair[] =>
    pairs.filter((pair) => servername && /^[\w.-]+$/.test(servername) && covers(pair, servername, wildcards))
  let fitting = [...covering(false), ...covering(true)]
  if (fitting.length === 0) fitting = pairs.filter((pair) => namesOf(pair) === namesOf(first))
  return fitting.filter((pair, i) => fitting.findIndex((other) => kindOf(other) === kindOf(pair)) === i)
}

function covers(pair: KeyPair, name: string, wildcards: boolean): boolean {
  return certificateOf(pair).checkHost(name, { wildcards }) !== undefined
}

function namesOf(pair: KeyPair): string {
  const { subjectAltName, subject } = certificateOf(pair)
  return subjectAltName ?? subject
}

function kindOf(pair: KeyPair): string | undefined {
  return certificateOf(pair).publicKey.asymmetricKeyType
}
