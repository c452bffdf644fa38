import { defaultPort, type Origin } from './origin.js'

export interface OriginExpression {
  readonly source: string
  /** Whether the expression matches the whole origin. */
  matches(origin: string): boolean
}

export function anchored({ source, flags }: RegExp): OriginExpression {
  // The m flag would allow a match of one line only, and g and y make `test` resume where it last stopped.
  const whole = new RegExp(`^(?:${source})$`, flags.replace(/[gmy]/g, ''))
  return { source, matches: (origin) => whole.test(origin) }
}

/**
 * Returns a function that finds the source of the first expression to match an origin. The origin is serialized as a
 * browser does it: in lower case, and without a default port.
 */
export function expressionMatcher(expressions: readonly OriginExpression[]): (origin: Origin) => string | undefined {
  // A result is dropped when `parseOrigin` drops the origin from its own cache, so this is bounded too.
  const known = new WeakMap<Origin, string | undefined>()
  return (origin) => {
    if (known.has(origin)) return known.get(origin)
    const { scheme, host, port } = origin
    const text = `${scheme}://${host}${port === defaultPort(scheme) ? '' : `:${port}`}`
    const source = expressions.find((expression) => expression.matches(text))?.source
    known.set(origin, source)
    return source
  }
}
