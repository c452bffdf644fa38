// Only the way that the connection ends tells whether a close-delimited response is whole.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { request } from 'node:http'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import t from 'tap'
import { authority } from '../support/certificates.js'
import { gateway } from '../support/gateway.js'
import { caBundle, rules, slices, tlsPolicy } from '../support/manifests.js'

const BACKEND = join(import.meta.dirname, '../support/abrupt-backend.js')
const { ca, issue } = await authority()
const keys = JSON.stringify(await issue('api.test'))
const validation = { hostname: 'api.test', caCertificateRefs: [{ group: '', kind: 'ConfigMap', name: 'ca' }] }

const REQUESTS = {
  'a request with no content': (outgoing) => outgoing.setHeader('x-word', 'body').end(),
  'a whole upload': (outgoing) => outgoing.end('body'),
  'an upload that has paused': (outgoing) => outgoing.write('body'),
  'an upload that goes on': (outgoing) => outgoing.write(Buffer.alloc(20e6, 'body')),
}

async function busyGateway(t, secure) {
  const child = spawn(process.execPath, [BACKEND, ...(secure ? [keys] : [])])
  t.teardown(() => child.kill())
  const port = Number(await once(child.stdout, 'data'))
  const tls = secure ? [tlsPolicy('p', 'api', validation), caBundle('ca', ca)] : []
  const { url } = await gateway(t, [rules({}), ...slices('api', [{ port }]), ...tls])
  // With every turn this long, the last bytes and the end are read together, and before Node completes a TLS write.
  const busy = setInterval(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 20), 1)
  t.teardown(() => clearInterval(busy))
  return url
}

/** The body of a whole 200, or `failed`. */
async function outcome(url, send) {
  const outgoing = request(url, { method: 'POST', agent: false })
  send(outgoing.on('error', () => {}))
  try {
    const [response] = await once(outgoing, 'response')
    return response.statusCode === 200 ? await text(response) : 'failed'
  } catch {
    return 'failed'
  } finally {
    outgoing.destroy()
  }
}

for (const secure of [false, true]) {
  t.test(`a reset fails the response, and a half-close does not, ${secure ? 'over' : 'without'} TLS`, async (t) => {
    const url = await busyGateway(t, secure)
    for (const [name, send] of Object.entries(REQUESTS)) {
      t.equal(await outcome(`${url}/reset`, send), 'failed', `a reset after ${name}`)
      t.equal(await outcome(`${url}/half-close`, send), 'some', `a half-close after ${name}`)
    }
  })
}
