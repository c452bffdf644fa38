import { createSecureContext } from 'node:tls'
import type { GatewayListener } from '../../resources/gateway.js'
import type { ResourceOf } from '../../resources/kinds.js'
import type { Catalog } from '../catalog.js'
import { type Fault, isFault } from '../status.js'
import type { KeyPair } from '../../http/tls/certificates.js'

const invalid = (message: string): Fault => ({ reason: 'InvalidCertificateRef', message })

/** Checking a key takes milliseconds, so it is done once for each version of a Secret. */
const keyPairs = new WeakMap<ResourceOf<'Secret'>, KeyPair | Fault>()

export function resolveCertificates(listener: GatewayListener, from: string, catalog: Catalog): KeyPair[] | Fault {
  const refs = listener.tls?.certificateRefs ?? []
  if (refs.length === 0) return invalid('an HTTPS listener needs a certificate; add tls.certificateRefs')
  const pairs: KeyPair[] = []
  for (const { group, kind, name, namespace = from } of refs) {
    if (group !== '' || kind !== 'Secret')
      return invalid(`${name} is not a core Secret; refer to a kubernetes.io/tls Secret`)
    const forbidden = catalog.forbids({ kind: 'Gateway', namespace: from }, { kind, namespace, name })
    if (forbidden) return forbidden
    const secret = catalog.get('Secret', `${namespace}/${name}`)
    if (!secret) return invalid(`there is no TLS Secret ${namespace}/${name}; add it`)
    const pair = keyPairs.get(secret) ?? readKeyPair(secret)
    keyPairs.set(secret, pair)
    if (isFault(pair)) return pair
    pairs.push(pair)
  }
  return pairs
}

function readKeyPair({ metadata, data, stringData }: ResourceOf<'Secret'>): KeyPair | Fault {
  const read = (key: 'tls.crt' | 'tls.key'): string =>
    stringData?.[key] ?? Buffer.from(data?.[key] ?? '', 'base64').toString()
  const pair = { cert: read('tls.crt'), key: read('tls.key') }
  try {
    if (pair.cert === '' || pair.key === '') throw new Error('one is missing')
    createSecureContext(pair)
    return pair
  } catch (error) {
    const cause = error instanceof Error ? error.message : String(error)
    return invalid(
      `Secret ${metadata.namespace}/${metadata.name} has no usable key pair (${cause}); ` +
        'put a PEM certificate in tls.crt and its key in tls.key',
    )
  }
}
