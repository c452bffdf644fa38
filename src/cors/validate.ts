// Validates a policy that was passed to the library. Policies in manifests are validated by src/resources/cors.ts.
import {
  headerNameProblem,
  methodProblem,
  originPatternProblem,
  originProblem,
  portProblem,
  splitEntries,
  wildcardProblem,
} from './entry-problems.js'
import { type CorsPolicy, MAX_MAX_AGE } from './policy.js'
import { printable, quote, quoteList } from '../text/quote.js'

export interface CorsPolicyProblem {
  /** The field, as in `allowOrigins[1]`. Empty for the policy as a whole. */
  readonly path: string
  /** What is wrong, and what to write instead. */
  readonly message: string
}

/** Thrown for an invalid policy, with every problem that it has. */
export class CorsPolicyError extends Error {
  override readonly name = 'CorsPolicyError'
  readonly problems: readonly CorsPolicyProblem[]

  constructor(problems: readonly CorsPolicyProblem[]) {
    super(
      ['Invalid CORS policy:', ...problems.map(({ path, message }) => `${path || 'policy'}: ${message}`)].join('\n  '),
    )
    this.problems = problems
  }
}

type Check = (value: unknown, path: string) => CorsPolicyProblem[]

const at = (path: string, message: string | undefined): CorsPolicyProblem[] => (message ? [{ path, message }] : [])

const list =
  (entryProblem: (entry: string) => string | undefined, wildcardStandsAlone: boolean): Check =>
  (value, path) => {
    if (!Array.isArray(value)) {
      const fix = typeof value === 'string' ? quoteList(splitEntries(value)) : 'a list of strings'
      return at(path, `${quote(value)} is not a list; write ${fix}`)
    }
    const entries = Array.from(value, (entry: unknown, i) =>
      at(
        `${path}[${i}]`,
        typeof entry === 'string'
          ? entryProblem(entry)
          : `${quote(entry)} is not a string; ${entry instanceof RegExp ? 'move it to allowOriginExpressions, or write a pattern with * in allowOriginPatterns' : 'write one'}`,
      ),
    )
    return [...entries.flat(), ...at(path, wildcardStandsAlone ? wildcardProblem(value) : undefined)]
  }

const expressions: Check = (value, path) =>
  Array.isArray(value)
    ? Array.from(value, (entry: unknown, i) =>
        at(
          `${path}[${i}]`,
          entry instanceof RegExp
            ? undefined
            : `${quote(entry)} is not a RegExp; write one such as /https:\\/\\/app-\\d+\\.example/`,
        ),
      ).flat()
    : at(path, `${quote(value)} is not a list; write a list of RegExps`)

const flag: Check = (value, path) =>
  typeof value === 'boolean' ? [] : at(path, `${quote(value)} is not a boolean; write true or false`)

const seconds: Check = (value, path) =>
  typeof value === 'number' && Number.isInteger(value) && value >= 1 && value <= MAX_MAX_AGE
    ? []
    : at(path, `${quote(value)} is not allowed; write a whole number of seconds from 1 to ${MAX_MAX_AGE}`)

const CHECKS = new Map<string, Check>(
  Object.entries({
    allowOrigins: list((entry) => originProblem(entry) ?? portProblem(entry), true),
    allowOriginPatterns: list(originPatternProblem, false),
    allowOriginExpressions: expressions,
    allowMethods: list(methodProblem, true),
    allowHeaders: list(headerNameProblem, true),
    exposeHeaders: list(headerNameProblem, false),
    allowCredentials: flag,
    allowNullOrigin: flag,
    allowPrivateNetwork: flag,
    enforce: flag,
    allowTiming: flag,
    reportOnly: flag,
    maxAge: seconds,
  } satisfies Record<keyof CorsPolicy, Check>),
)

/** Maps another library's option name, such as `origin`, `allowedHeaders` or `exposed_headers`, to our field. */
export function policyFieldFor(name: string): string | undefined {
  const stem = (field: string): string => field.toLowerCase().replace(/^allow(ed)?|(?<=^expose)d|[_-]|s$/g, '')
  return [...CHECKS.keys()].find((field) => stem(field) === stem(name))
}

function policyProblems(policy: unknown): CorsPolicyProblem[] {
  if (typeof policy !== 'object' || policy === null || Array.isArray(policy) || policy instanceof Promise) {
    return at('', `${quote(policy)} is not a policy; write an object such as { allowOrigins: ["https://app.example"] }`)
  }
  return Object.entries(policy).flatMap(([field, value]: [string, unknown]) => {
    const check = CHECKS.get(field)
    if (check) return value === undefined ? [] : check(value, field)
    if (field === 'onDecision')
      return at(field, 'is not a policy field; pass it in the options argument, after the policy')
    const meant = policyFieldFor(field)
    return at(printable(field), `unknown field; write ${meant ?? `one of ${[...CHECKS.keys()].join(', ')}`}`)
  })
}

/** Validates the policy and returns a copy, so that later changes to the caller's object have no effect. */
export function validatePolicy(policy: CorsPolicy): CorsPolicy {
  const problems = policyProblems(policy)
  if (problems.length > 0) throw new CorsPolicyError(problems)
  const fields = Object.entries(policy).filter(([, value]) => value !== undefined)
  return Object.fromEntries(fields.map(([field, value]) => [field, Array.isArray(value) ? value.slice() : value]))
}
