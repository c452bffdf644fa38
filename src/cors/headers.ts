import { hasName } from '../text/names.js'

/** A flat list of name, value, name, value, like Node's `rawHeaders`. It keeps order, case and repeats. */
export type HeaderList = readonly string[]

/** RFC 9110's `token`, the form of a method and of a header name. */
export const TOKEN = /^[A-Za-z0-9!#$%&'*+\-.^_`|~]+$/

const CORS_PREFIX = 'access-control-'

/** The valid tokens of a comma-separated value. */
export function tokens(value: string | undefined): string[] {
  if (value === undefined) return []
  return value
    .split(',')
    .map((item) => item.trim())
    .filter((item) => TOKEN.test(item))
}

export function isCorsHeader(name: string): boolean {
  return name.length > CORS_PREFIX.length && (name[0] === 'a' || name[0] === 'A') && /^access-control-/i.test(name)
}

export const isTimingHeader = (name: string): boolean => hasName(name, 'timing-allow-origin')

/** Whether this is a response header that every policy controls: Access-Control-* or Vary. */
export function isPolicyHeader(name: string): boolean {
  return isCorsHeader(name) || hasName(name, 'vary')
}

export function varyWithOrigin(vary: string): string {
  if (vary === '') return 'Origin'
  // A response that varies on `*` already varies on everything.
  return /(?:^|,)[ \t]*(?:origin|\*)[ \t]*(?:,|$)/i.test(vary) ? vary : `${vary}, Origin`
}

export function forEachHeader(headers: HeaderList, visit: (name: string, value: string) => void): void {
  // The list has an even length, which its type cannot say.
  for (let i = 0; i < headers.length; i += 2) visit(headers[i] as string, headers[i + 1] as string)
}

/** Every value of a header, joined as RFC 9110 combines repeated fields. */
export function headerValue(headers: HeaderList, lowerCaseName: string): string | undefined {
  let joined: string | undefined
  forEachHeader(headers, (name, value) => {
    if (hasName(name, lowerCaseName)) joined = joined === undefined ? value : `${joined}, ${value}`
  })
  return joined
}
