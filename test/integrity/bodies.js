// Self-checking bodies. Each is a slice of one block of noise, at an offset of its own, so a reader knows every byte.
import { createCipheriv } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { MAX_BODY } from './plan.js'
import { randomFrom } from './random.js'

const OFFSETS = 2 ** 22
const NOISE = createCipheriv('aes-128-ctr', Buffer.alloc(16), Buffer.alloc(16)).update(Buffer.alloc(OFFSETS + MAX_BODY))

/** A slow reader pauses before its first read, and then this many times. A slow writer does so about as often. */
const PAUSES = 4

/** In milliseconds. All of a body's pauses together stay far below every timeout of the gateway's. */
const MAX_PAUSE = 40

/** `direction` is `upload` or `download`. */
function contentOf(plan, direction) {
  const offset = randomFrom(plan.seed, plan.id, direction).between(0, OFFSETS)
  return NOISE.subarray(offset, offset + (plan[direction]?.size ?? 0))
}

/** Writes the body and its end. With `stopAt`, it writes only so many bytes, and no end. */
export async function sendBody(stream, trial, direction, stopAt) {
  const { plan } = trial
  const { size, framing, maxWrite, slowWriter } = plan[direction]
  const { between, chance } = randomFrom(plan.seed, plan.id, direction, 'writes')
  const content = contentOf(plan, direction).subarray(0, stopAt)
  const endsApart = size === 0 || chance(0.5)
  for (let at = 0; stream.writable && (at < content.length || stopAt === undefined);) {
    const bytes = content.subarray(at, at + between(1, maxWrite))
    at += bytes.length
    if (slowWriter && chance((PAUSES * maxWrite) / 2 / (size + 1))) await sleep(between(1, MAX_PAUSE))
    const last = stopAt === undefined && at === size && (bytes.length === 0 || !endsApart)
    if (last || (at === size && framing === 'length')) trial.finished.add(direction)
    await stream.write(bytes, last)
    if (last) return
  }
}

/**
 * Reads the body, or `stopAt` bytes or more of it, and reports a wrong byte or a cut body that passes for whole.
 * Returns `whole`, `stopped`, or what cut it.
 */
export async function checkBody(stream, trial, direction, reader, stopAt = Infinity) {
  const { plan } = trial
  const { between } = randomFrom(plan.seed, plan.id, direction, 'reads')
  const content = contentOf(plan, direction)
  const subject = `The ${direction} that the ${reader} read`
  let intact = true
  let at = 0
  for (let pauseAt = plan[direction]?.slowReader ? 0 : Infinity; ;) {
    if (at >= stopAt) return 'stopped'
    if (at >= pauseAt) {
      await sleep(between(1, MAX_PAUSE))
      pauseAt = at + content.length / PAUSES
    }
    const bytes = await stream.read()
    if (!bytes) break
    trial.onProgress()
    if (intact && !bytes.equals(content.subarray(at, at + bytes.length))) {
      intact = false
      const first = at + bytes.findIndex((byte, i) => byte !== content[at + i])
      trial.fail('wrong byte', `${subject} differs at offset ${first} of ${content.length}.`)
    }
    at += bytes.length
  }
  if (stream.ending !== 'whole') return `${stream.ending} after ${at} bytes`
  if (at < content.length) {
    trial.fail('cut body passed for whole', `${subject} ended cleanly after ${at} of ${content.length} bytes.`)
  } else if (content.length > 0 && !trial.finished.has(direction)) {
    trial.fail('cut body passed for whole', `${subject} ended cleanly, though its sender never ended it.`)
  }
  return 'whole'
}
