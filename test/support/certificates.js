import { KeyObject, webcrypto } from 'node:crypto'
import * as x509 from '@peculiar/x509'

x509.cryptoProvider.set(webcrypto)
const EC = { name: 'ECDSA', namedCurve: 'P-256', hash: 'SHA-256' }
const RSA = { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256', modulusLength: 2048, publicExponent: Uint8Array.of(1, 0, 1) }

/** Signed by `issuer`, or with none by itself. */
async function certify(issuer, subject, extension, algorithm) {
  const { publicKey, privateKey } = await webcrypto.subtle.generateKey(algorithm, true, ['sign', 'verify'])
  const certificate = await x509.X509CertificateGenerator.create({
    subject,
    issuer: issuer?.subject ?? subject,
    publicKey,
    signingKey: issuer?.privateKey ?? privateKey,
    // The clock of the qemu guest in test/node falls behind.
    notBefore: new Date(Date.now() - 86_400_000),
    signingAlgorithm: EC,
    extensions: [extension],
  })
  return { subject, privateKey, pem: certificate.toString('pem') }
}

/** A new certificate authority, under `parent` if given. `issue` takes DNS names, IP addresses and URIs. */
export async function authority(parent, subject = `CN=test-${webcrypto.randomUUID()}`) {
  const constraints = new x509.BasicConstraintsExtension(true, undefined, true)
  const own = await certify(parent?.own, subject, constraints, EC)
  const issuer =
    (algorithm) =>
    async (...names) => {
      const typeOf = (value) => (value.includes('://') ? 'url' : /^[\d.]+$/.test(value) ? 'ip' : 'dns')
      const extension = new x509.SubjectAlternativeNameExtension(names.map((value) => ({ type: typeOf(value), value })))
      const { pem, privateKey } = await certify(own, `CN=${names[0]}`, extension, algorithm)
      return { cert: pem, key: KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' }) }
    }
  return { own, ca: own.pem, issue: issuer(EC), issueRsa: issuer(RSA) }
}

/** A server's certificate that no authority has signed. */
export async function selfSigned(name) {
  const extension = new x509.SubjectAlternativeNameExtension([{ type: 'dns', value: name }])
  const { pem, privateKey } = await certify(undefined, `CN=${name}`, extension, EC)
  return { cert: pem, key: KeyObject.from(privateKey).export({ type: 'pkcs8', format: 'pem' }) }
}
