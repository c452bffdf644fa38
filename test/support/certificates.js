import { KeyObject, webcrypto } from 'node:crypto'
import * as x509 from '@peculiar/x509'

x509.cryptoProvider.set(webcrypto)
const signingAlgorithm = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' }
const newKeys = () => webcrypto.subtle.generateKey(signingAlgorithm, true, ['sign', 'verify'])

/** A new certificate authority. `issue` takes DNS names, IP addresses and URIs. */
export async function authority() {
  const keys = await newKeys()
  const name = `CN=test-${webcrypto.randomUUID()}`
  const notBefore = new Date(Date.now() - 60_000)
  const extensions = [new x509.BasicConstraintsExtension(true, undefined, true)]
  const root = await x509.X509CertificateGenerator.createSelfSigned({
    name,
    keys,
    notBefore,
    signingAlgorithm,
    extensions,
  })
  async function issue(...names) {
    const { publicKey, privateKey } = await newKeys()
    const typeOf = (value) => (value.includes('://') ? 'url' : /^[\d.]+$/.test(value) ? 'ip' : 'dns')
    const certificate = await x509.X509CertificateGenerator.create({
      ...{
        subject: `CN=${names[0]}`,
        issuer: name,
        publicKey,
        signingKey: keys.privateKey,
        notBefore,
        signingAlgorithm,
      },
      extensions: [new x509.SubjectAlternativeNameExtension(names.map((value) => ({ type: typeOf(value), value })))],
    })
    return {
      cert: certificate.toString('pem'),
      key: KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' }),
    }
  }
  return { ca: root.toString('pem'), issue }
}
