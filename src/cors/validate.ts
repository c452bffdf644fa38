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

/** The options of the `cors` package, but for `maxAge`, which is a policy field too. */
const CORS_OPTIONS = [
  'origin',
  'methods',
  'allowedHeaders',
  'headers',
  'exposedHeaders',
  'credentials',
  'preflightContinue',
  'optionsSuccessStatus',
]

const TO_COMPAT = ". To keep the options of the cors package as they are, import cors from 'corsway/compat'"

/** The `cors` package sends `*` as it is, which browsers refuse with credentials. A policy echoes the origin. */
const OPEN_CREDENTIALS =
  '. With allowCredentials, "*" or allowNullOrigin lets every site read responses as the signed-in user, ' +
  'so list the origins that you own'

function policyProblems(policy: unknown): CorsPolicyProblem[] {
  if (typeof policy !== 'object' || policy === null || Array.isArray(policy) || policy instanceof Promise) {
    // `cors()` takes no argument, or a function.
    const compat = policy === undefined || typeof policy === 'function' ? TO_COMPAT : ''
    const example = '{ allowOrigins: ["https://app.example"] }'
    return at('', `${quote(policy)} is not a policy; write an object such as ${example}${compat}`)
  }
  const fields: [string, unknown][] = Object.entries(policy)
  const firstOfCors = fields.find(([field]) => CORS_OPTIONS.includes(field))?.[0]
  const isOpen = couldOpenCredentials(fields)
  return fields.flatMap(([field, value]) =>
    fieldProblems(field, value).map(({ path, message }) => {
      const isCause = isOpen && (policyFieldFor(field) === 'allowCredentials' || namesOrigins(field))
      return { path, message: message + (isCause ? OPEN_CREDENTIALS : '') + (field === firstOfCors ? TO_COMPAT : '') }
    }),
  )
}

function fieldProblems(field: string, value: unknown): CorsPolicyProblem[] {
  const check = CHECKS.get(field)
  if (check) return value === undefined ? [] : check(value, field)
  if (field === 'onDecision' || field === 'onError')
    return at(field, 'is not a policy field; pass it in the options argument, after the policy')
  if (field === 'optionsSuccessStatus' || field === 'preflightContinue')
    return at(field, 'is not a policy field; remove it, since a policy answers every preflight itself, with 204')
  const meant = policyFieldFor(field)
  return at(printable(field), `unknown field; write ${meant ?? `one of ${[...CHECKS.keys()].join(', ')}`}`)
}

const namesOrigins = (field: string): boolean => policyFieldFor(field)?.startsWith('allowOrigin') === true

/** Whether someone who follows the hints for these fields may end up allowing every site, with credentials. */
function couldOpenCredentials(fields: readonly [string, unknown][]): boolean {
  if (!fields.some(([field, value]) => value && policyFieldFor(field) === 'allowCredentials')) return false
  const origins = fields.filter(([field, value]) => value !== undefined && namesOrigins(field))
  const meansEverySite = (entry: unknown): boolean =>
    typeof entry === 'string'
      ? splitEntries(entry).some((one) => /^(?:null|(?:\w+:\/\/)?[*.]+(?:[:/].*)?)$/.test(one))
      : entry === true || typeof entry === 'function'
  // Where no origin is named, the `cors` package allows `*`.
  return origins.length === 0 || origins.some(([, value]) => [value].flat().some(meansEverySite))
}

/** Validates the policy and returns a copy, so that later changes to the caller's object have no effect. */
export function validatePolicy(policy: CorsPolicy): CorsPolicy {
  const problems = policyProblems(policy)
  if (problems.length > 0) throw new CorsPolicyError(problems)
  const fields = Object.entries(policy).filter(([, value]) => value !== undefined)
  return Object.fromEntries(fields.map(([field, value]) => [field, Array.isArray(value) ? value.slice() : value]))
}
