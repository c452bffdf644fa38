import { hasName } from '../headers/list.js'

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

/** Adds a header's name to a Vary value, unless that already covers it. */
export function varyWith(vary: string, name: string): string {
  if (vary === '' || vary === name) return name
  const covered = tokens(vary.toLowerCase())
  return covered.includes('*') || covered.includes(name.toLowerCase()) ? vary : `${vary}, ${name}`
}
