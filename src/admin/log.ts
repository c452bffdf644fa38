import { type DestinationStream, type Logger, pino } from 'pino'
import { printable } from '../text/quote.js'
import { asText } from './log-text.js'

/** Lines beyond this many unread bytes are dropped: a stuck log reader must not stop the gateway, or fill its memory. */
const MAX_UNWRITTEN = 16 * 2 ** 20

/** The most that a pipe takes whole, so that the lines of two workers do not mix. */
const ATOMIC_WRITE = 4096

/** Text from a client is cut to this, which keeps a line within one write. */
const MAX_FIELD = 512

/** Text speaks of the policy as it was given: in flags, or in manifests. */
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

/** In the form that pino asks for. Formatting a date is slow, and under load many lines share a millisecond. */
function timeField(): string {
  const time = Date.now()
  if (time !== lastTime) {
    lastTime = time
    lastTimeField = `,"time":"${new Date(time).toISOString()}"`
  }
  return lastTimeField
}

/**
 * Standard output, written once for each turn of the event loop. pino's own destination ends the process on a full
 * disk, and at exit waits for a stuck reader for ever.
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

/** JSON leaves C1 controls as they are, and a terminal that shows the log would act on them. */
export function fromClient(text: string | undefined): string | undefined {
  const cut = text?.slice(0, MAX_FIELD)
  return cut !== undefined && /[^ -~]/.test(cut) ? printable(cut).slice(0, MAX_FIELD) : cut
}
