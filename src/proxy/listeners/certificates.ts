import { X509Certificate } from 'node:crypto'
import { createSecureContext, type SecureContext } from 'node:tls'
import type { Binding, KeyPair } from '../../routing/table.js'

const loaded = new WeakMap<KeyPair, { context: SecureContext; certificate: X509Certificate }>()

function load(pair: KeyPair): { context: SecureContext; certificate: X509Certificate } {
  const entry = loaded.get(pair) ?? { context: createSecureContext(pair), certificate: new X509Certificate(pair.cert) }
  loaded.set(pair, entry)
  return entry
}

/** Of the listener that the name selects: the certificate with that name, or one that covers it, or else the first. */
export function contextFor(binding: Binding, servername: string): SecureContext | undefined {
  const choices = binding.listeners.get(servername)?.certificates.map(load) ?? []
  const covering = (wildcards: boolean): (typeof choices)[number] | undefined =>
    choices.length > 1 ? choices.find(({ certificate }) => certificate.checkHost(servername, { wildcards })) : undefined
  return (covering(false) ?? covering(true) ?? choices[0])?.context
}

/** For a client that sends no name: only a listener with no hostname can serve it. */
export function defaultKeyPair(binding: Binding): KeyPair | undefined {
  return binding.listeners.get('')?.certificates[0]
}
