import { defaultPort, type Origin } from './origin.js'

export interface OriginExpression {
  readonly source: string
  /** Whether it matches all of the text. */
  matches(origin: string): boolean
}

export function anchored({ source, flags }: RegExp): OriginExpression {
  // These three would let it match a part, or remember where it last stopped.
  const whole = new RegExp(`^(?:${source})$`, flags.replace(/[gmy]/g, ''))
  return { source, matches: (origin) => whole.test(origin) }
}

/** Gives the expression that allows an origin, which it sees as a browser writes it. */
export function expressionMatcher(expressions: readonly OriginExpression[]): (origin: Origin) => string | undefined {
  // It forgets an origin when the parser does.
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
