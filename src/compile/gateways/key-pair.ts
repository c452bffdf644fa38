// Reads the certificate and the private key of a TLS Secret, and checks that they belong together.
//
// The key is inspected before OpenSSL sees it, because whoever writes a key chooses how long it takes to load. An
// encrypted key sets its own number of PBKDF2 rounds, and a DSA or DH key its own size of exponentiation.
import { createPrivateKey, X509Certificate } from 'node:crypto'
import { createSecureContext } from 'node:tls'
import type { KeyPair } from '../../http/tls/certificates.js'
import type { ResourceOf } from '../../resources/kinds.js'

/** OpenSSL verifies with no larger RSA key. */
const MAX_RSA_BITS = 16_384

/** The DER of an RSA key of that size has about 9,300 bytes. */
const MAX_KEY_BYTES = 10_000

const KEY_PEM = /-----BEGIN ((?:RSA |EC )?PRIVATE KEY)-----([\s\w+/=]+)-----END \1-----/

/** In hexadecimal: a DER SEQUENCE with its length, and how the OIDs of RSA, EC, EdDSA and ML-DSA begin. */
const SEQUENCE = '30(?:[0-7].|81..|82....)'
const ALGORITHM = '06(?:092a864886f70d0101|072a8648ce3d0201|032b657|0960864801650304031)'

/** After its version, a key has an INTEGER in PKCS #1, an OCTET STRING in SEC 1, and its algorithm in PKCS #8. */
const PLAIN_KEY = new RegExp(`^${SEQUENCE}02010[01](?:02|04|${SEQUENCE}${ALGORITHM})`)

/** Returns the Secret's key pair, or an error message. */
export function readKeyPair({ metadata, data, stringData }: ResourceOf<'Secret'>): KeyPair | string {
  const read = (key: 'tls.crt' | 'tls.key'): string =>
    stringData?.[key] ?? Buffer.from(data?.[key] ?? '', 'base64').toString()
  try {
    return checkedPair(read('tls.crt'), read('tls.key'))
  } catch (error) {
    const cause = error instanceof Error ? error.message : String(error)
    return (
      `Secret ${metadata.namespace}/${metadata.name} has no usable key pair (${cause}); ` +
      'put a PEM certificate in tls.crt and its key in tls.key'
    )
  }
}

function checkedPair(cert: string, keyText: string): KeyPair {
  if (cert === '' || keyText === '') throw new Error('one is missing')
  const [block = '', , base64 = ''] = KEY_PEM.exec(keyText) ?? []
  const der = Buffer.from(base64, 'base64')
  if (!PLAIN_KEY.test(der.toString('hex', 0, 32))) throw new Error('the key is not an unencrypted RSA, EC or EdDSA key')
  // OpenSSL gets only the block that was inspected.
  const pair = { cert, key: `${block}\n` }
  const key = der.length <= MAX_KEY_BYTES ? createPrivateKey(pair.key) : undefined
  if (!key || (key.asymmetricKeyDetails?.modulusLength ?? 0) > MAX_RSA_BITS)
    throw new Error(`the key has over ${MAX_RSA_BITS} bits`)
  // createSecureContext compares a key only with a certificate of the same key type.
  if (!new X509Certificate(cert).checkPrivateKey(key)) throw new Error('the key does not belong to the certificate')
  createSecureContext(pair)
  return pair
}
