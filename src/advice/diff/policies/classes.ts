// Sorts the origins, methods and header names that a page could use into classes, whose members some handlings all
// treat alike. A request is then tried once for each combination of classes.
import type { Engine } from '../../../cors/engine.js'
import { tokens } from '../../../cors/headers.js'
import { parseOrigin } from '../../../cors/origin.js'
import { normalizeMethod, SAFELISTED_METHODS, WILDCARD } from '../../../cors/policy.js'
import { append } from '../../../routing/lists.js'
import { asSent, isForbiddenMethod, type PageRequest, unsafeHeaderNames } from '../../browser.js'
import { unusedName } from '../expressions/samples.js'
import type { Handling } from './handling.js'
import { originsFor } from './origins.js'

/** What routing has fixed of the requests to try. */
export interface Fixed {
  readonly method: string | undefined
  /** The methods that are routed in some other way. */
  readonly otherMethods: readonly string[]
  /** The names of the request's headers that its preflight announces. */
  readonly announced: readonly string[]
  /** The header names that routing reads, which therefore cannot be added. */
  readonly routedHeaders: readonly string[]
}

export type Class = readonly [string, ...string[]]

export interface Classes {
  readonly origins: readonly Class[]
  /** False if some origin may be in none of the classes. */
  readonly complete: boolean
  /** The simplest is first. */
  readonly methods: readonly Class[]
  readonly headers: readonly Class[]
  readonly responseHeaders: readonly string[]
  /** The method and the header names that no handling mentions, which stand for all such. */
  readonly unlisted: ReadonlySet<string>
  /** The origins that a ResponseHeaderModifier mentions. */
  readonly mentioned: ReadonlySet<string>
}

const withHeader = (name: string, value: string): PageRequest => ({
  origin: '',
  method: 'GET',
  headers: [[name, value]],
  credentials: false,
})

export const canPageSet = (name: string): boolean => asSent(withHeader(name, '1')).page.headers.length > 0

export const needsPreflight = (name: string, value: string): boolean =>
  unsafeHeaderNames(withHeader(name, value)).length > 0

/** The header, with a value that needs a preflight. */
export function unsafeHeader(name: string): [string, string] {
  return [name, name === 'content-type' ? 'application/json' : needsPreflight(name, '1') ? '1' : 'a:1']
}

function classesOf(texts: Iterable<string>, traits: (text: string) => unknown[]): Class[] {
  const classes = new Map<string, string[]>()
  for (const text of new Set(texts)) append(classes, traits(text).join(), text)
  return [...classes.values()].flatMap(([first, ...others]) => (first === undefined ? [] : [[first, ...others]]))
}

export function classesFor(handlings: readonly Handling[], fixed: Fixed): Classes {
  const engines = [...new Set(handlings.flatMap(({ cors }) => cors ?? []))]
  const edits = handlings.flatMap(({ modifiers }) => modifiers.flatMap(({ set = [], add = [] }) => [...set, ...add]))
  const edited = (suffix: string): string[] =>
    edits.filter(({ name }) => name.toLowerCase().endsWith(suffix)).map(({ value }) => value)
  const listed = (field: 'allowMethods' | 'allowHeaders' | 'exposeHeaders', lists: readonly string[][]): string[] =>
    [...engines.flatMap(({ policy }) => policy[field] ?? []), ...lists.flat()].filter((name) => name !== WILDCARD)
  const lower = (names: readonly string[]): string[] => names.map((name) => name.toLowerCase())
  const ask = (question: (engine: Engine) => unknown): boolean[] => engines.map((engine) => Boolean(question(engine)))

  const mentioned = new Set(edited('allow-origin').filter((value) => value === 'null' || parseOrigin(value)))
  const { texts, complete } = originsFor(engines, [...mentioned])

  const methodLists = edited('allow-methods').map(tokens)
  const methods = [...SAFELISTED_METHODS, ...listed('allowMethods', methodLists)]
  const isTaken = (method: string): boolean => methods.includes(method) || fixed.otherMethods.includes(method)
  const anyMethod = ['DELETE', 'PUT', 'PATCH'].find((method) => !isTaken(method)) ?? unusedName('PURGE', isTaken)
  const isFree = (method: string): boolean =>
    !fixed.otherMethods.includes(method) && !isForbiddenMethod(method) && normalizeMethod(method) === method

  const headerLists = edited('allow-headers').map((value) => lower(tokens(value)))
  const headers = lower(listed('allowHeaders', headerLists))
  const exposed = lower(listed('exposeHeaders', edited('expose-headers').map(tokens)))
  const anyHeader = unusedName('x-any', (name) => [headers, exposed, fixed.routedHeaders].some((l) => l.includes(name)))

  return {
    origins: classesOf(texts, (origin) => [...ask((one) => one.matchOrigin(origin)), mentioned.has(origin) && origin]),
    complete,
    methods: classesOf(fixed.method ? [fixed.method] : [...methods, anyMethod].filter(isFree), (method) => [
      SAFELISTED_METHODS.includes(method),
      ...ask(({ preflight }) => preflight.allowsMethod(method)),
      ...methodLists.map((list) => list.includes(method)),
    ]),
    headers: classesOf(
      [...headers, anyHeader, ...(headerLists.length > 0 ? ['authorization'] : [])].filter(
        (name) => !fixed.routedHeaders.includes(name) && canPageSet(name),
      ),
      (name) => [
        // A wildcard that a modifier writes does not cover Authorization. The engine's does.
        headerLists.length > 0 && name === 'authorization',
        ...ask(({ preflight }) => preflight.allowsHeaders([name])),
        ...headerLists.map((list) => list.includes(name)),
      ],
    ),
    responseHeaders: [...new Set([...exposed, anyHeader])],
    unlisted: new Set([anyMethod, anyHeader]),
    mentioned,
  }
}
