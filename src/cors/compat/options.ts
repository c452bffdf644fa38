// The options of the `cors` package, and what it makes of each value. Apps depend on its leniency, so nothing is
// validated, and the options are read anew for each request: an app may add to its list of origins while it runs.
import { WILDCARD } from '../policy.js'

/** What an app may write, with or without types. */
export interface CompatOptions {
  readonly origin?: unknown
  readonly methods?: string | readonly string[] | null | undefined
  readonly allowedHeaders?: unknown
  /** The older name of `allowedHeaders`. */
  readonly headers?: unknown
  readonly exposedHeaders?: unknown
  readonly credentials?: unknown
  readonly maxAge?: number | string | undefined
  readonly preflightContinue?: unknown
  readonly optionsSuccessStatus?: number | undefined
}

/** An option that is present replaces its default even if it is undefined, so `{ origin: undefined }` turns CORS off. */
export function withDefaults(written: CompatOptions | undefined): CompatOptions {
  return { origin: WILDCARD, methods: 'GET,HEAD,PUT,PATCH,POST,DELETE', optionsSuccessStatus: 204, ...written }
}

// eslint-disable-next-line @typescript-eslint/no-wrapper-object-types -- the package takes a String object as text
export const isText = (value: unknown): value is string | String => typeof value === 'string' || value instanceof String

/** The value of Access-Control-Allow-Origin. `setting` is the `origin` option, or the answer of its callback. */
export function allowOriginFor(setting: unknown, origin: string | undefined): string | undefined {
  // A single string is sent to everyone, and the browser compares it.
  if (isText(setting)) return String(setting)
  return origin && matches(setting, origin) ? origin : undefined
}

function matches(entry: unknown, origin: string): boolean {
  if (Array.isArray(entry)) return entry.some((inner) => matches(inner, origin))
  if (isText(entry)) return entry === origin
  // Unlike `test`, `search` does not resume where a RegExp with the g flag last stopped.
  return entry instanceof RegExp ? origin.search(entry) >= 0 : Boolean(entry)
}

/** A list or a comma string, as a header's value. It is not tidied: a browser rejects a malformed one, as it did. */
export function listValue(option: unknown): string {
  if (Array.isArray(option)) return option.join(',')
  // Some collection libraries have lists of their own.
  const join: unknown = typeof option === 'object' && option !== null && Reflect.get(option, 'join')
  if (typeof join === 'function') return String(Reflect.apply(join, option, [',']))
  return isText(option) ? String(option) : ''
}
