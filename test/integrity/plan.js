// What the client and the backend do for one request. A plan depends only on the seed and the request's number.
import { ERROR_CODES } from './peers/http2-frames.js'
import { randomFrom } from './random.js'

export const PROTOCOLS = ['h1', 'h1-tls', 'h2c', 'h2-tls']
export const isHttp2 = (protocol) => protocol.startsWith('h2')
export const isTls = (protocol) => protocol.endsWith('tls')

const KIB = 1024
export const MAX_BODY = 4096 * KIB + 16

/** The largest upload that the gateway sends again, as docs/routing.md gives it. */
export const MAX_REPLAY = 256 * KIB

/** Frames, TLS records, stream buffers, flow-control windows, and the limits of a replay and of a mirror. */
const EDGES = [1, 4, 16, 16, 32, 64, 64, 64, 128, 256].map((size) => size * KIB)
const LARGE_EDGES = [512, 1024, 1024, 2048, 4096].map((size) => size * KIB)

function planBody({ between, chance, pick }, framings, least = 0) {
  const near = (edges) => pick(...edges) + pick(-1, -1, 0, 0, 1, between(-16, 16))
  const ordinary = pick(between(0, 2), between(0, 2 * KIB), between(0, 300 * KIB), near(EDGES), near(EDGES))
  const size = Math.max(least, chance(0.08) ? near(LARGE_EDGES) : ordinary)
  // A body has about 50 writes at most.
  const maxWrite = Math.max(Math.ceil(size / 25), pick(8, 1500, 20 * KIB, 200 * KIB, MAX_BODY))
  return { size, framing: pick(...framings), maxWrite, slowWriter: chance(0.15), slowReader: chance(0.25) }
}

/** `at` counts bytes of the body that it interrupts. A body of no declared length may lack only its end. */
function planAbort({ between, pick }, by, protocol, during, body) {
  const ways = isHttp2(protocol) ? ['close', 'reset', 'GOAWAY', ...Array(5).fill('RST_STREAM')] : ['close', 'reset']
  // A close would be the proper end of a close-delimited body.
  const how = by === 'backend' && body?.framing === 'close' ? 'reset' : pick(...ways)
  const code = pick('NO_ERROR', 'CANCEL', pick(...ERROR_CODES), pick(...ERROR_CODES))
  const most = body ? body.size - (body.framing === 'length' ? 1 : 0) : 0
  return { by, during, how, code, at: pick(0, most, between(0, most), between(0, most)) }
}

/** How the backend treats the upload, in the words of a failure's report. */
const READINGS = {
  first: 'reads the request, and then answers',
  alongside: 'answers at once, and goes on reading',
  stalls: 'answers at once, and reads nothing',
  refuses: 'answers at once, and then closes the connection or sends RST_STREAM(NO_ERROR)',
  never: 'neither reads nor answers',
}

export const endsConnection = (abort) => abort !== undefined && abort.how !== 'RST_STREAM'

export function planOf(seed, id) {
  const random = randomFrom(seed, id)
  const { chance, pick } = random
  const [client, backend] = [pick(...PROTOCOLS), pick(...PROTOCOLS)]
  const method = pick('GET', 'POST', 'PUT')
  const reading = method !== 'GET' && chance(0.35) ? pick('alongside', ...Object.keys(READINGS).slice(1)) : 'first'
  const aborter = reading === 'first' || reading === 'alongside' ? pick('client', 'backend', ...Array(4)) : undefined
  // HTTP/1.0 is the one way to get a close-delimited response from the gateway.
  const http10 = !isHttp2(client) && reading === 'first' && chance(0.2)
  const closes = reading !== 'alongside' && chance(0.2)

  const least = aborter || reading !== 'first' ? 1 : 0
  const upload = method === 'GET' ? undefined : planBody(random, http10 ? ['length'] : ['length', 'chunked'], least)
  const closeDelimited = closes && !isHttp2(backend) && reading === 'first'
  const download = planBody(random, ['length', 'chunked', ...(closeDelimited ? ['close', 'close'] : [])], least)
  // A close with unread input is a reset, which discards all that the kernel has not sent yet.
  if (reading === 'refuses' && !isHttp2(backend)) Object.assign(download, { size: 200, maxWrite: MAX_BODY })

  let abort
  if (reading === 'never') abort = planAbort(random, 'client', client, 'upload', upload)
  else if (aborter) {
    const early = [aborter === 'client' ? 'upload' : 'download']
    const during = pick(...(reading === 'first' ? ['wait', 'download', upload ? 'upload' : 'download'] : early))
    abort = planAbort(random, aborter, { client, backend }[aborter], during, { upload, download }[during])
  }

  const failures = [
    '503',
    'early 503',
    ...(method === 'POST' ? [] : ['reset']),
    ...(isHttp2(backend) ? ['refusal'] : []),
  ]
  const firstAttempt = !abort && ['first', 'alongside'].includes(reading) && chance(0.2) ? pick(...failures) : undefined
  const mirror = chance(0.2) ? pick(...PROTOCOLS) : undefined
  // To end an HTTP/2 connection affects other requests, so only the volatile backends do. They get some others too.
  const volatile = isHttp2(backend) && (closes || (aborter === 'backend' && endsConnection(abort)) || chance(0.1))
  const route = { backend, volatile, mirror }
  return { seed, id, client, http10, method, upload, download, reading, closes, abort, firstAttempt, ...route }
}

/**
 * A backend that reads no more, and does not say so, must not be sent the upload's end. The gateway would then rightly
 * use the connection for another request, and that one would fail.
 */
export const withholdsEnd = ({ reading, closes }) => (reading === 'stalls' || reading === 'refuses') && !closes

const serviceOf = ({ backend, volatile }) => (volatile ? `${backend}-volatile` : backend)
export const prefixOf = (service, retries, mirror) => `/${service}/${retries ? 'retry' : 'once'}/${mirror ?? 'alone'}`
export const pathOf = (plan) => `${prefixOf(serviceOf(plan), plan.firstAttempt, plan.mirror)}/${plan.id}`

function describeBody({ size, framing, maxWrite, slowWriter, slowReader }) {
  const framed = { length: 'of declared length', chunked: 'of no declared length', close: 'close-delimited' }[framing]
  const written = `written ${slowWriter ? 'slowly ' : ''}up to ${maxWrite} at a time`
  return `${size} bytes, ${framed}, ${written}${slowReader ? ' and read slowly' : ''}`
}

function describeAbort({ by, during, how, code, at }) {
  const act = { close: 'closes the connection', reset: 'resets the connection' }[how] ?? `sends ${how}(${code})`
  const when = during === 'wait' ? 'between the request and the response' : `after ${at} bytes of the ${during}`
  return `The ${by} ${act} ${when}.`
}

/** One sentence for each part of the plan. */
export function describe(plan) {
  const { client, http10, method, upload, download, backend, reading, closes, abort, firstAttempt, mirror } = plan
  return [
    `An ${client} client sends ${method} ${pathOf(plan)}${http10 ? ' as HTTP/1.0' : ''}.`,
    upload && `The upload has ${describeBody(upload)}.`,
    withholdsEnd(plan) && 'The client holds its last byte back.',
    firstAttempt && `The first attempt meets with: ${firstAttempt}. The rule retries.`,
    `An ${backend} backend ${READINGS[reading]}.`,
    reading !== 'never' && `The download has ${describeBody(download)}.`,
    closes &&
      reading !== 'never' &&
      `The response is the connection's last, by ${isHttp2(backend) ? 'GOAWAY' : 'Connection: close'}.`,
    abort && describeAbort(abort),
    mirror && `An ${mirror} mirror gets a copy.`,
  ].filter(Boolean)
}
