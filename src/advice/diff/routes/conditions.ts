// Chooses the requests to try on one host and path. Any other request there meets the same method, header and query
// matches as one of these does, and so does its preflight.
import { append } from '../../../routing/lists.js'
import type { Condition, Match } from '../../../routing/match.js'
import { quote } from '../../../text/quote.js'
import { isForbiddenMethod } from '../../browser.js'
import { literally, samplesOf, unusedName } from '../expressions/samples.js'
import { canPageSet, needsPreflight, unsafeHeader } from '../policies/classes.js'

export interface Probe {
  /** Undefined for every method that no match names. */
  readonly method: string | undefined
  readonly headers: readonly [string, string][]
  readonly query: readonly [string, string][]
}

export interface Probes {
  readonly probes: readonly Probe[]
  readonly methods: readonly string[]
  readonly headerNames: readonly string[]
  /** Why some request may have no probe. */
  readonly doubt: string | undefined
}

/** A header or a query parameter, and the values to try besides leaving it out. */
interface Variable extends Pick<Condition, 'place' | 'name'> {
  readonly values: readonly string[]
  readonly complete: boolean
}

/** Seven headers with one value each have 2,187 combinations, since each may also have another value, or none. */
const MAX_PROBES = 4096
/** One rule for each of many tenants needs a probe for each, and for each method. */
const PROBES_PER_MATCH = 8

/** A value that a page can send and `explain` can take. */
const HEADER_VALUE = '[!-~](?:[\t -~]*[!-~])?'
const QUERY_VALUE = String.raw`[^\x{d800}-\x{dfff}]+`

/** Each header that is CORS-safelisted at all is so with one of these. */
const SAFELISTED_VALUES = ['text/plain', 'en', 'bytes=0-']

/** These differ from one page or URL to the next, so no probe can be without them. */
const ALWAYS_SENT = /^(origin|host|access-control-request-.*)$/

export const PLAIN_REQUEST: Probes = {
  probes: [{ method: undefined, headers: [], query: [] }],
  methods: [],
  headerNames: [],
  doubt: undefined,
}

function variableOf({ place, name }: Condition, conditions: readonly Condition[]): Variable {
  const exact = new Set(conditions.filter(({ expression }) => !expression).map(({ value }) => value))
  const sources = new Set(conditions.filter(({ expression }) => expression).map(({ value }) => value))
  const safe = place === 'header' ? SAFELISTED_VALUES.find((value) => !needsPreflight(name, value)) : undefined
  const unlisted = (stem: string): string => unusedName(stem, (value) => exact.has(value))
  // A preflight announces a header whatever its value, so a value that matches nothing still differs from none.
  const others = safe ? [unlisted(unsafeHeader(name)[1])] : place === 'header' ? [unlisted('other')] : []
  if (sources.size === 0) return { place, name, values: [...exact, ...others], complete: true }
  const { texts, complete } = samplesOf({
    groups: Array.from(sources, (source) => [source]),
    domain: place === 'header' ? HEADER_VALUE : QUERY_VALUE,
    preferred: others,
    exclude: (text) => (exact.has(text) ? literally(text) : undefined),
  })
  // The values that match an expression may or may not need a preflight.
  return { place, name, values: [...exact, ...texts, ''], complete: complete && !safe }
}

function withValue(probe: Probe, { place, name }: Variable, value: string): Probe {
  return place === 'header'
    ? { ...probe, headers: [...probe.headers, [name, value]] }
    : { ...probe, query: [...probe.query, [name, value]] }
}

export function probesFor(matches: readonly Match[]): Probes {
  const methods = [...new Set(matches.flatMap(({ method }) => method ?? []))].filter((one) => !isForbiddenMethod(one))
  const byName = new Map<string, Condition[]>()
  for (const { conditions } of matches) for (const one of conditions) append(byName, `${one.place} ${one.name}`, one)

  const variables = new Map<string, Variable>()
  let doubt: string | undefined
  for (const [key, conditions] of byName) {
    const [first] = conditions
    if (!first) continue
    if (first.place === 'header' && !canPageSet(first.name)) {
      doubt = `A rule matches on the header ${quote(first.name)}, which the browser sets and a page cannot.`
      if (ALWAYS_SENT.test(first.name)) return { ...PLAIN_REQUEST, probes: [], doubt }
      continue
    }
    const variable = variableOf(first, conditions)
    if (!variable.complete) doubt = `The expressions for ${quote(first.name)} match in too many ways to try them all.`
    variables.set(key, variable)
  }
  const all = [...variables.values()]
  const headerNames = all.filter(({ place }) => place === 'header').map(({ name }) => name)
  const plain = [undefined, ...methods].map((method): Probe => ({ method, headers: [], query: [] }))

  const count = all.reduce((product, { values }) => product * (values.length + 1), plain.length)
  if (count <= MAX_PROBES + PROBES_PER_MATCH * matches.length) {
    const probes = all.reduce(
      (earlier, variable) => [
        ...earlier,
        ...variable.values.flatMap((value) => earlier.map((probe) => withValue(probe, variable, value))),
      ],
      plain,
    )
    return { probes, methods, headerNames, doubt }
  }
  const meeting = ({ method, conditions }: Match): Probe =>
    conditions.reduce<Probe>(
      (probe, { place, name, value, expression }) => {
        const variable = variables.get(`${place} ${name}`)
        const chosen = expression ? variable?.values.find((one) => expression.matches(one)) : value
        return variable && chosen !== undefined ? withValue(probe, variable, chosen) : probe
      },
      { method: methods.find((one) => one === method), headers: [], query: [] },
    )
  doubt = 'The header and query matches combine in too many ways to try them all. Each was tried alone.'
  return { probes: [...plain, ...matches.map(meeting)], methods, headerNames, doubt }
}
