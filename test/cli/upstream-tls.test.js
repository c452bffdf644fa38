// `serve --upstream https://…`, in front of a server whose certificate the system does not trust.
import { createServer } from 'node:https'
import { join } from 'node:path'
import t from 'tap'
import { authority, selfSigned } from '../support/certificates.js'
import { corsway, serve } from '../support/cli.js'
import { backend, listen, send } from '../support/http.js'
import { APP, folder } from '../support/manifests.js'

const [own, other, leaf] = [await authority(), await authority(), await selfSigned('localhost')]
const cwd = folder(t, {
  'own.pem': own.ca,
  'other.pem': other.ca,
  'bundle.pem': `${other.ca}\n${own.ca}`,
  'leaf.pem': leaf.cert,
  'key.pem': leaf.key,
  'damaged.pem': `${own.ca}\n-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n`,
})

async function upstreamWith(t, keyPair) {
  const server = createServer(keyPair, (_, response) => response.end('done'))
  return `https://localhost:${(await listen(t, server)).port}`
}

/** Starts a gateway, and returns the access log's line for each of two requests. */
async function through(t, upstream, flags = [], env) {
  const gateway = await serve(t, ['--upstream', upstream, '--allow-origin', APP, ...flags], { cwd, env })
  const { body } = await send(`${gateway.url}/first`)
  await send(`${gateway.url}/second`)
  return { ...gateway, body, first: await gateway.logged(/\/first/), second: await gateway.logged(/\/second/) }
}

t.test('the log has the certificate error, and the flag that helps', async (t) => {
  const { first, second, body } = await through(t, await upstreamWith(t, leaf))
  for (const line of [first, second]) {
    t.match(line, {
      status: 502,
      endpoint: /^127\.0\.0\.1:/,
      error: /^https:\/\/localhost:\d+: self.signed certificate; [^;]*--upstream-ca FILE.*--upstream-insecure$/,
    })
  }
  t.notMatch(body, /certificate|--upstream/, 'the client is not told')

  const misnamed = await through(t, await upstreamWith(t, await own.issue('api.test')), ['--upstream-ca', 'own.pem'])
  t.match(misnamed.first.error, /api\.test; write one of the certificate's names in --upstream.*--upstream-insecure/)
  const plain = await through(t, `https://localhost:${(await backend(t)).port}`)
  t.match(plain.first.error, /write http:\/\/ in --upstream$/)
})

t.test('--upstream-ca trusts the certificates in its file', async (t) => {
  const upstream = await upstreamWith(t, await own.issue('localhost'))
  t.equal((await through(t, upstream, ['--upstream-ca', 'bundle.pem', '--workers', '2'])).body, 'done')
  t.equal((await through(t, upstream, [], { CORSWAY_UPSTREAM_CA: join(cwd, 'own.pem') })).body, 'done')
  t.equal((await through(t, upstream, ['--upstream-ca', 'other.pem'])).first.status, 502, 'and no other')
  t.equal((await through(t, await upstreamWith(t, leaf), ['--upstream-ca', 'leaf.pem'])).body, 'done', 'self-signed')
})

t.test('--upstream-insecure verifies nothing, and warns', async (t) => {
  const upstream = await upstreamWith(t, await selfSigned('api.test'))
  const insecure = await through(t, upstream, [], { CORSWAY_UPSTREAM_INSECURE: 'true' })
  t.equal(insecure.body, 'done')
  t.match(await insecure.logged(/--upstream-insecure/), { level: 'warn', msg: /not verified.*--upstream-ca/ })
  t.equal((await through(t, upstream, [], { CORSWAY_UPSTREAM_INSECURE: 'false' })).first.status, 502)
})

t.test('a mistake in these options names its fix', async (t) => {
  const https = `--upstream https://localhost:1 --allow-origin ${APP}`
  const http = `--upstream http://localhost:1 --allow-origin ${APP}`
  for (const [line, stderr, env] of [
    [`${https} --upstream-ca missing.pem`, /no such file; check the path/],
    [`${https} --upstream-ca .`, /Write the path of a PEM file/],
    [`${https} --upstream-ca key.pem`, /Write the path of a PEM file/],
    [`${https} --upstream-ca damaged.pem`, /Write the path of a PEM file/],
    [https, /CORSWAY_UPSTREAM_CA="key.pem" is invalid. .*PEM file/, { CORSWAY_UPSTREAM_CA: 'key.pem' }],
    [https, /Write true or false/, { CORSWAY_UPSTREAM_INSECURE: 'maybe' }],
    [`${https} --upstream-ca own.pem --upstream-insecure`, /remove one of them/],
    [`${http} --upstream-ca own.pem`, /--upstream-ca goes with an https:\/\/ --upstream/],
    [`${http} --upstream-insecure`, /--upstream-insecure goes with an https:\/\/ --upstream/],
    ['--config a.yaml --upstream-ca own.pem', /--upstream-ca goes with --upstream; .*BackendTLSPolicy/],
    ['--config a.yaml --upstream-insecure', /--upstream-insecure goes with --upstream; .*BackendTLSPolicy/],
  ])
    t.match(await corsway(['serve', ...line.split(' ')], { cwd, env }), { code: 2, stderr }, line)
})
