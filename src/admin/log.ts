import { type DestinationStream, type Logger, pino } from 'pino'
import { printable } from '../text/quote.js'
import { asText } from './log-text.js'

/**
 * Lines are dropped while this many bytes wait to be written, so that a stuck log reader cannot block the gateway or
 * fill its memory.
 */
const MAX_UNWRITTEN = 16 * 2 ** 20

/** PIPE_BUF on Linux: a write to a pipe is atomic up to this size, so lines from two workers do not interleave. */
const ATOMIC_WRITE = 4096

/** Text from a client is truncated to this many characters, which keeps a line within ATOMIC_WRITE. */
const MAX_FIELD = 512

/**
 * The two text styles differ in their suggested fixes: `text` names manifest fields, and `text-for-flags` names flags.
 */
export type LogStyle = 'json' | 'text' | 'text-for-flags'

export function createLog(style: LogStyle = 'json'): Logger {
  const options = {
    base: null,
    timestamp: timeField,
    formatters: { level: (level: string) => ({ level }) },
  }
  const output = batchedOutput()
  return pino(
    options,
    style === 'json' ? output : { write: (line) => output.write(asText(line, style === 'text-for-flags')) },
  )
}

let lastTime = 0
let lastTimeField = ''

/**
 * The `time` field as the JSON fragment that pino expects. It is cached, since formatting a date is slow, and under
 * load many lines share a millisecond.
 */
function timeField(): string {
  const time = Date.now()
  if (time !== lastTime) {
    lastTime = time
    lastTimeField = `,"time":"${new Date(time).toISOString()}"`
  }
  return lastTimeField
}

/**
 * Batches lines, and writes them to standard output once per event loop iteration. pino 10's own destination is not
 * used: it ends the process on a full disk, and at exit it waits forever for a stuck reader.
 */
function batchedOutput(): DestinationStream {
  let batch = ''
  const flush = (): void => {
    if (batch !== '' && process.stdout.writableLength < MAX_UNWRITTEN) process.stdout.write(batch)
    batch = ''
  }
  process.stdout.on('error', () => undefined)
  process.on('exit', flush)
  return {
    write(line) {
      if (batch === '') setImmediate(flush)
      else if (batch.length + line.length > ATOMIC_WRITE) flush()
      batch += line
    },
  }
}

/**
 * Truncates and escapes text from a client. JSON does not escape C1 control characters, and a terminal that shows the
 * log would interpret them.
 */
export function fromClient(text: string | undefined): string | undefined {
  const cut = text?.slice(0, MAX_FIELD)
  return cut !== undefined && /[^ -~]/.test(cut) ? printable(cut).slice(0, MAX_FIELD) : cut
}
