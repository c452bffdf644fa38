// Splits a saved log into its records, for `corsway suggest`. A record is a line. In a log that was saved as a JSON
// array, or as indented JSON objects, it is one entry. The file may be gzipped or truncated, and of any size.
import { Readable } from 'node:stream'
import { constants, createGunzip } from 'node:zlib'
import { JSONParser } from '@streamparser/json'
import { decodeChunks } from '../../sources/files/decode.js'

/** Gets each record as one line of text, or undefined for a record that is cut or too long. */
export type OnRecord = (record: string | undefined) => void

/** In characters. Corsway's own lines are far shorter. */
const MAX_LINE = 64 * 1024
/** In characters, with the indentation. */
const MAX_JSON_ENTRY = 1024 * 1024

/** Resolves to the layer that was damaged, if that kept a part of the file from being read. */
export async function readRecords(
  input: AsyncIterable<Buffer>,
  onRecord: OnRecord,
): Promise<'gzip' | 'json' | undefined> {
  const splitter = new Splitter(onRecord)
  let damaged: 'gzip' | undefined
  try {
    for await (const text of decodeChunks(await decompressed(input))) {
      const pieces = text.split(/[\r\n]/)
      pieces.forEach((piece, i) => splitter.write(piece, i < pieces.length - 1))
    }
  } catch (error) {
    if (!(error instanceof Error && 'code' in error && String(error.code).startsWith('Z_'))) throw error
    damaged = 'gzip'
  }
  const wholeJson = splitter.end()
  return damaged ?? (wholeJson ? undefined : 'json')
}

/** A prefix such as `[pod/name]` or `[ 12.5]` begins no array. */
const BEGINS_ARRAY = /^\s*\[\s*[{\]]/
const BEGINS_INDENTED = /^\s*[[{]\s*$/

class Splitter {
  readonly #onRecord: OnRecord
  /** The line so far. Undefined while the rest of a line is being skipped. */
  #line: string | undefined = ''
  /** Set while a JSON array or an indented object is open. */
  #parser: JSONParser | undefined
  #entryLength = 0
  /** After the first ordinary line, JSON that spans lines is another program's, and may hold a client's text. */
  #onlyJsonSoFar = true
  #wholeJson = true

  constructor(onRecord: OnRecord) {
    this.#onRecord = onRecord
  }

  write(piece: string, endsLine: boolean): void {
    if (this.#parser) this.#parse(this.#parser, piece)
    else this.#append(piece, endsLine)
    if (!endsLine) return
    if (this.#parser) return this.#parse(this.#parser, '\n')
    if (this.#line !== '') this.#onRecord(this.#line)
    if (this.#line?.trim() !== '') this.#onlyJsonSoFar = false
    this.#line = ''
  }

  /** Returns false if some JSON was cut or invalid. */
  end(): boolean {
    this.write('', true)
    if (this.#parser) this.#onRecord(undefined)
    return this.#wholeJson && !this.#parser
  }

  #append(piece: string, endsLine: boolean): void {
    if (this.#line === undefined || this.#line.length > MAX_LINE) return void (this.#line = undefined)
    const line = (this.#line += piece)
    if (!this.#onlyJsonSoFar || !(BEGINS_ARRAY.test(line) || (endsLine && BEGINS_INDENTED.test(line)))) return
    const text = line.trimStart()
    this.#line = ''
    this.#entryLength = 0
    this.#parser = new JSONParser({ paths: [text.startsWith('[') ? '$.*' : '$'], keepStack: false })
    this.#parser.onValue = ({ value }) => {
      this.#entryLength = 0
      this.#onRecord(JSON.stringify(value))
    }
    this.#parse(this.#parser, text)
  }

  #parse(parser: JSONParser, text: string): void {
    let isValid = (this.#entryLength += text.length) <= MAX_JSON_ENTRY
    try {
      if (isValid) parser.write(text)
    } catch {
      isValid = false
    }
    if (!isValid || parser.isEnded) this.#parser = undefined
    if (isValid) return
    // Whatever follows is read as lines.
    this.#line = undefined
    this.#wholeJson = false
  }
}

async function decompressed(input: AsyncIterable<Buffer>): Promise<AsyncIterable<Buffer>> {
  const chunks = input[Symbol.asyncIterator]()
  let start = Buffer.alloc(0)
  for (let next; start.length < 2 && !(next = await chunks.next()).done;) start = Buffer.concat([start, next.value])
  const whole = Readable.from(
    (async function* (): AsyncGenerator<Buffer> {
      yield start
      yield* { [Symbol.asyncIterator]: () => chunks }
    })(),
  )
  if (start[0] !== 0x1f || start[1] !== 0x8b) return whole
  // With Z_SYNC_FLUSH, a truncated file yields the data that it has, and no error.
  const gunzip = createGunzip({ finishFlush: constants.Z_SYNC_FLUSH })
  return whole.on('error', (error) => gunzip.destroy(error)).pipe(gunzip)
}
