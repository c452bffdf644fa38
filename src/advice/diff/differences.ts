// Collects the differences that are found for one scope, one for each direction and aspect, and words them.
import type { PageRequest } from '../browser.js'
import { type Aspect, ASPECTS, type Direction, DIRECTIONS } from './report.js'

interface Detail {
  /** For an aspect that has no wording below. */
  readonly message?: string | undefined
  /** The origins, methods or headers that it is about. */
  readonly items?: Iterable<string>
  /** Requests that show it. There may be several, as one cannot be used if its origin is that of the URL. */
  readonly pages?: readonly PageRequest[]
  readonly responseHeader?: string | undefined
  /** A page can read the response to a request with credentials. */
  readonly withCredentials?: boolean | undefined
}

export interface Difference extends Detail {
  readonly direction: Direction
  readonly aspect: Aspect
}

export const MESSAGES = {
  toBackend: "No policy applies now, so the backend's own CORS headers decide, and they may allow any page.",
  fromBackend: "The backend's own CORS headers decided until now, so the gateway may allow what they did not.",
  otherBackend: 'No policy applies, and the backend or the edits to its CORS headers have changed.',
  backendPreflight: 'The backend answers the preflight, and what comes before or after that has changed.',
  reportOnly: 'A report-only policy has changed. That changes logs and metrics, and no response.',
  userAgent: 'Now allows user-agent, which a page can set in some browsers, though not in Chromium.',
  origins: 'The origin patterns and expressions overlap in too many ways to compare them all.',
  paths: 'The path expressions overlap in too many ways to compare them all.',
  weights:
    "The rule's backendRefs have different policies, and a request gets one by chance. Only the first is compared.",
}

const WORDING: Partial<Record<Aspect, (when: string, items: string) => string>> = {
  origins: (when, items) => `${when} allows ${items}.`,
  credentials: (when) => `${when} allows credentials, such as cookies.`,
  methods: (when, items) => `${when} allows ${items}.`,
  headers: (when, items) => `${when} allows ${items}.`,
  'exposed-headers': (when, items) => `${when} exposes ${items}.`,
  enforce: (when) => `${when} passes on requests from an origin that is not allowed, in place of answering 403.`,
  timing: (when) => `${when} sends Timing-Allow-Origin.`,
  'private-network': (when) => `${when} grants Private Network Access preflights.`,
}

const MAX_ITEMS_SHOWN = 20
const LIST = new Intl.ListFormat('en')

export function messageOf({ direction, aspect, message, items = [], withCredentials }: Difference): string {
  if (message !== undefined) return message
  const every = [...items].find((item) => /^every \w+$/.test(item))
  const all = every ? [every] : [...items]
  const rest = all.length > MAX_ITEMS_SHOWN ? [`${all.length - MAX_ITEMS_SHOWN} more`] : []
  const list = LIST.format([...all.slice(0, MAX_ITEMS_SHOWN), ...rest])
  const sentence = WORDING[aspect]?.(direction === 'wider' ? 'Now' : 'No longer', list) ?? ''
  const opensSessions = direction === 'wider' && aspect === 'origins' && withCredentials
  return opensSessions
    ? `${sentence} Credentials are allowed, so a page there can act as the signed-in user.`
    : sentence
}

export class Differences<Extra extends object = object> {
  readonly #found = new Map<
    string,
    Difference & Extra & { items: Set<string>; pages: PageRequest[]; withCredentials?: boolean | undefined }
  >()

  /** The first detail of a direction and an aspect gives the message and the example. Later ones add their items. */
  add(direction: Direction, aspect: Aspect, detail: Detail & Extra): void {
    const known = this.#found.get(`${direction} ${aspect}`)
    const { items = [], pages = [] } = detail
    if (known) {
      for (const item of items) known.items.add(item)
      known.withCredentials ||= detail.withCredentials
    } else {
      this.#found.set(`${direction} ${aspect}`, {
        ...detail,
        direction,
        aspect,
        items: new Set(items),
        pages: [...pages],
      })
    }
  }

  has(direction: Direction, aspect: Aspect): boolean {
    return this.#found.has(`${direction} ${aspect}`)
  }

  list(): (Difference & Extra)[] {
    // That requests reach a backend goes without saying, where some page is newly allowed to make them.
    const isImplied = ({ direction, aspect }: Difference): boolean =>
      aspect === 'route' && (this.has(direction, 'origins') || this.has(direction, 'backend'))
    const rank = ({ direction, aspect }: Difference): number =>
      DIRECTIONS.indexOf(direction) * ASPECTS.length + ASPECTS.indexOf(aspect)
    return [...this.#found.values()].filter((one) => !isImplied(one)).sort((a, b) => rank(a) - rank(b))
  }
}
