// One tenant's broken object leaves the others served.
import { createPrivateKey, generateKeyPairSync } from 'node:crypto'
import t from 'tap'
import { parseResource } from '../../dist/src/resources/parse.js'
import { authority } from '../support/certificates.js'
import {
  attached,
  caBundle,
  cors,
  gatewayOf,
  httpRoute,
  listenerSet,
  secret,
  secured,
  service,
  tlsPolicy,
  to,
} from '../support/manifests.js'
import { conditionOf, http, inCluster, inspect, OPEN_TO_SETS, watch } from './cluster.js'

const { ca, issue, issueRsa } = await authority()
const pairs = { EC: await issue('a.test'), RSA: await issueRsa('a.test') }

t.test("a key that is not the certificate's is InvalidCertificateRef, whatever their types", async (t) => {
  const options = { ec: { namedCurve: 'P-256' }, rsa: { modulusLength: 2048 }, ed25519: {} }
  for (const type of Object.keys(options)) {
    const key = generateKeyPairSync(type, options[type]).privateKey.export({ type: 'pkcs8', format: 'pem' })
    for (const [name, { cert }] of Object.entries(pairs)) {
      const tls = { backend: { clientCertificateRef: { name: 'odd' } } }
      const gateway = gatewayOf('g', [secured('https', 'a.test', 'good', 'odd')], { tls })
      const { statusOf, table } = inspect(inCluster(gateway, secret('good', pairs.RSA), secret('odd', { cert, key })))
      t.hasStrict(
        {
          listener: conditionOf(statusOf('g').listeners[0], 'ResolvedRefs').reason,
          gateway: conditionOf(statusOf('g'), 'ResolvedRefs').reason,
          bound: table.bindings.length,
        },
        { listener: 'InvalidCertificateRef', gateway: 'InvalidClientCertificateRef', bound: 0 },
        `an ${name} certificate with an ${type} key`,
      )
    }
  }
})

t.test('a key that could take minutes to load never reaches OpenSSL', async (t) => {
  const messageFor = (pair) => {
    const { statusOf } = inspect(inCluster(gatewayOf('g', [secured('https', 'a.test', 's')]), secret('s', pair)))
    return conditionOf(statusOf('g').listeners[0], 'ResolvedRefs').message
  }
  const written = ({ key }, options) => createPrivateKey(key).export({ type: 'pkcs8', format: 'pem', ...options })
  const encrypted = written(pairs.EC, { cipher: 'aes-256-cbc', passphrase: 'secret' })
  const dsa = generateKeyPairSync('dsa', { modulusLength: 1024 }).privateKey.export({ type: 'pkcs8', format: 'pem' })
  const refused = {
    encrypted,
    'encrypted, under a plain label': encrypted.replaceAll('ENCRYPTED ', ''),
    DSA: dsa,
    'DSA, under the label of RSA': dsa.replaceAll('PRIVATE', 'RSA PRIVATE'),
  }
  for (const [name, key] of Object.entries(refused))
    t.match(messageFor({ ...pairs.EC, key }), /not an unencrypted/, name)
  const padded = pairs.EC.key.replace('-----END', `${'A'.repeat(20_000)}\n-----END`).replaceAll('=', 'A')
  t.match(messageFor({ ...pairs.EC, key: padded }), /over 16384 bits/, 'oversized')

  const accepted = {
    'PKCS #1': { ...pairs.RSA, key: written(pairs.RSA, { type: 'pkcs1' }) },
    'SEC 1': { ...pairs.EC, key: written(pairs.EC, { type: 'sec1' }) },
    'CRLF, after other blocks': { ...pairs.EC, key: `${ca}\n${encrypted}${pairs.EC.key}`.replaceAll('\n', '\r\n') },
  }
  for (const [name, pair] of Object.entries(accepted)) t.equal(messageFor(pair), 'All references resolve', name)
})

t.test('an exception while compiling one object ends that object alone', async (t) => {
  const caCertificateRefs = [{ group: '', kind: 'ConfigMap', name: 'ca' }]
  const objects = [
    gatewayOf('g', [http('http')], OPEN_TO_SETS),
    httpRoute('bystander', { parentRefs: [{ name: 'g' }], rules: [{ backendRefs: to() }] }),
    gatewayOf('other', [http('http', undefined, { port: 81 })], {
      tls: { backend: { clientCertificateRef: { name: 'own' } } },
    }),
    listenerSet('set', 'g', [secured('https', 'a.test', 'pair')]),
    httpRoute('route', { parentRefs: [{ name: 'g' }], rules: [{ filters: [cors()], backendRefs: to('theirs') }] }),
    attached('cors', ['ListenerSet set'], { allowOrigins: ['*'] }),
    tlsPolicy('tls', 'theirs', { hostname: 'a.test', caCertificateRefs }),
    service('theirs'),
    secret('pair', pairs.EC),
    secret('own', pairs.EC),
    caBundle('ca', ca),
  ]
  const backendOf = ({ table }, name) => table.rules.find(({ route }) => route === `default/${name}`)?.sole.backend.kind
  const answers500 = (result) => backendOf(result, 'route') === 'invalid'
  const isNotServed = (result) => backendOf(result, 'route') === undefined
  const closes = (port) => (result) => result.listenerFor('a.test', port) === undefined
  const cases = [
    ['route', ({ spec }) => [spec.rules[0].filters[0], 'cors'], 'route', answers500],
    ['route', ({ spec }) => [spec.rules[0], 'matches'], 'route', isNotServed],
    ['theirs', ({ spec }) => [spec, 'ports'], 'route', answers500],
    ['ca', (resource) => [resource, 'data'], 'tls', answers500],
    ['pair', (resource) => [resource, 'data'], 'set', closes(443)],
    ['cors', ({ spec }) => [spec, 'allowOrigins'], 'set', closes(443)],
    ['own', (resource) => [resource, 'data'], 'other', closes(81)],
    ['other', ({ spec }) => [spec, 'addresses'], 'other', closes(81)],
  ]
  for (const [name, fieldOf, reporter, failsClosed] of cases) {
    const resources = inCluster(...objects)
    const [object, field] = fieldOf(resources.find(({ metadata }) => metadata.name === name))
    watch(object, field, () => {
      throw new Error('a bug')
    })
    await t.test(`${field} of ${name}`, async (t) => {
      const result = inspect(resources)
      t.equal(backendOf(result, 'bystander'), 'reachable', 'the bystander is served')
      t.ok(failsClosed(result), 'it fails closed')
      t.match(JSON.stringify(result.statusOf(reporter)), /InternalError.*a bug/, 'the status says why')
      t.match(
        result.warnings,
        [{ reason: 'InternalError', resource: { metadata: { name: reporter } } }],
        'it is logged',
      )
    })
  }
})

t.test('an object that overflows the stack while it is validated is invalid', async (t) => {
  let rules = []
  for (let depth = 0; depth < 100_000; depth++) rules = [rules]
  t.match(parseResource(httpRoute('r', { rules })), {
    problems: [{ message: /^could not be validated.*; simplify it/ }],
  })
})
