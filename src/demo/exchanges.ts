import { isPolicyHeader } from '../cors/headers.js'
import { forEachHeader, type HeaderList } from '../headers/list.js'
import { reasonFor } from '../http/local-replies.js'
import type { Outcome } from '../proxy/context.js'

export interface RecordedExchange {
  readonly id: string
  readonly request: string[]
  readonly response: string[]
}

/** The most exchanges that are kept, which is enough for a few runs of the page. */
const KEPT = 200

/** Records preflights and CORS headers at the gateway, so that the demo page can show what a browser hides from it. */
export class Exchanges {
  readonly #recorded: RecordedExchange[] = []

  record({ request, status, responseFields = [] }: Outcome): void {
    const id = /[?&]call=(\w+)/.exec(request?.query ?? '')?.[1]
    if (!request || !id) return
    const sent = linesOf(request.fields, (name) => /^(origin|access-control-.*)$/i.test(name))
    const received = linesOf(responseFields, isPolicyHeader)
    this.#recorded.push({
      id,
      request: [`${request.method} ${request.path}`, ...sent],
      response: [`${status} ${reasonFor(status)}`, ...received],
    })
    if (this.#recorded.length > KEPT) this.#recorded.shift()
  }

  /** The exchanges whose URL had `call=ID` in its query. */
  of(id: string): RecordedExchange[] {
    return this.#recorded.filter((exchange) => exchange.id === id)
  }
}

function linesOf(headers: HeaderList, isShown: (name: string) => boolean): string[] {
  const lines: string[] = []
  forEachHeader(headers, (name, value) => {
    if (isShown(name)) lines.push(`${name.toLowerCase()}: ${value}`)
  })
  return lines
}
