import { X509Certificate } from 'node:crypto'

/** PEM. */
export interface KeyPair {
  readonly cert: string
  readonly key: string
}

/** How a client's certificate is checked. */
export interface ClientValidation {
  /** PEM. */
  readonly authorities: string
  /** If not, one is asked for, and a client without a valid one is served all the same. */
  readonly required: boolean
}

const parsed = new WeakMap<KeyPair, X509Certificate>()

export function certificateOf(pair: KeyPair): X509Certificate {
  const certificate = parsed.get(pair) ?? new X509Certificate(pair.cert)
  parsed.set(pair, certificate)
  return certificate
}

/**
 * The best certificate for a name of each kind of key, of which OpenSSL then takes one that the client can use. The
 * best has that very name, or else covers it. If none does, it is the first, or one with the same names as the first.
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
