// Holds a response against an expectation, and puts the expectation into words.
import type { Case, Expectation, ListHeader } from './cases/case.js'

export interface Response {
  readonly status: number
  /** Names in lower case. */
  readonly headers: readonly (readonly [string, string])[]
}

const full = (header: string): string => `Access-Control-${header.replace(/\b\w/g, (letter) => letter.toUpperCase())}`
const quoted = (items: readonly string[], joiner: string): string => items.map((item) => `"${item}"`).join(joiner)

export function valuesOf({ headers }: Response, name: string): string[] {
  return headers.filter(([candidate]) => candidate === name.toLowerCase()).map(([, value]) => value)
}

function listOf(response: Response, name: string, keepCase = false): string[] {
  const items = valuesOf(response, name).flatMap((value) => value.split(','))
  return items.map((item) => (keepCase ? item : item.toLowerCase()).trim()).filter(Boolean)
}

export function holds(expectation: Expectation, response: Response, backendReached: boolean): boolean {
  const list = (header: ListHeader): string[] => listOf(response, full(header), header === 'allow-methods')
  const origins = valuesOf(response, full('allow-origin'))
  const variesOn = (name: string): boolean => listOf(response, 'vary').some((item) => item === name || item === '*')
  switch (expectation.kind) {
    case 'status':
      return expectation.oneOf.includes(response.status)
    case 'value': {
      const [only, ...more] = valuesOf(response, full(expectation.header))
      return only !== undefined && more.length === 0 && expectation.oneOf.includes(only)
    }
    case 'absent':
      return valuesOf(response, full(expectation.header)).length === 0
    case 'no-cors-headers':
      return !response.headers.some(([name]) => name.startsWith('access-control-'))
    case 'includes': {
      const items = list(expectation.header)
      return (expectation.orStar && items.includes('*')) || expectation.items.every((item) => items.includes(item))
    }
    case 'excludes':
      return !expectation.items.some((item) => list(expectation.header).includes(item))
    case 'exactly':
      return [...new Set(list(expectation.header))].sort().join() === expectation.items.toSorted().join()
    case 'withholds': {
      const granted = list(expectation.header).some((item) => item === expectation.item || item === '*')
      return !granted || origins.length === 0 || response.status >= 300
    }
    case 'varies':
      return expectation.on.every(variesOn)
    case 'cacheable-by-origin':
      return variesOn('origin') || origins.join() === '*'
    case 'backend':
      return backendReached === expectation.reached
  }
}

/** The case, with the one rule that these unmet checks break, and that rule's checks in words. Its own rule comes first. */
export function blame(one: Case, unmet: readonly Expectation[]): [Case, string[]] {
  const broken = (unmet.find(({ under }) => !under) ?? unmet[0])?.under
  return [{ ...one, ...broken }, unmet.filter(({ under }) => under === broken).map(describe)]
}

function describe(expectation: Expectation): string {
  switch (expectation.kind) {
    case 'status':
      return `status ${expectation.oneOf.join(' or ')}`
    case 'value':
      return `one ${full(expectation.header)}: ${quoted(expectation.oneOf, ' or ')}`
    case 'absent':
      return `no ${full(expectation.header)}`
    case 'no-cors-headers':
      return 'no Access-Control-* header'
    case 'includes':
      return `${full(expectation.header)} with ${quoted(expectation.items, ' and ')}${expectation.orStar ? ', or "*"' : ''}`
    case 'excludes':
      return `no ${quoted(expectation.items, ' or ')} in ${full(expectation.header)}`
    case 'exactly':
      return `${full(expectation.header)} with ${quoted(expectation.items, ' and ')} alone`
    case 'withholds':
      return `a refusal, or neither "${expectation.item}" nor "*" in ${full(expectation.header)}`
    case 'varies':
      return `Vary with ${quoted(expectation.on, ' and ')}`
    case 'cacheable-by-origin':
      return 'Vary with "origin", or Access-Control-Allow-Origin: "*"'
    case 'backend':
      return `the request ${expectation.reached ? 'reaches' : 'does not reach'} the backend`
  }
}
