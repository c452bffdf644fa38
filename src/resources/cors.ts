// Schemas for HTTPRoute's CORS filter and for Corsway's own CORSPolicy.
import { z } from 'zod'
import { DEFAULT_MAX_AGE, NORMALIZED_METHODS, WILDCARD } from '../cors/policy.js'
import { methodProblem, originPatternProblem, originProblem, wildcardProblem } from '../cors/entry-problems.js'
import { TOKEN } from '../cors/headers.js'
import {
  CRD_ORIGIN,
  fixedSuffix,
  MAX_CRD_ORIGIN_LENGTH,
  MAX_ORIGIN_LENGTH,
  MAX_WILDCARDS_IN_LABEL,
  ORIGIN_PATTERN,
  parseOriginPattern,
} from '../cors/origin.js'
import { policyFieldFor } from '../cors/validate.js'
import { quote } from '../text/quote.js'
import { dnsName, GATEWAY_GROUP, headerName, int32, metadata, objectName } from './common.js'
import type { Problem } from './diagnostic.js'
import {
  CHEAPER_EXPRESSION,
  compileExpression,
  costProblem,
  expressionCost,
  MAX_EXPRESSION_COST,
  MAX_OBJECT_COST,
} from './expressions.js'
import { fields, checkedString, rule, setOf, unique } from './schema.js'

export const METHODS = ['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'CONNECT', 'OPTIONS', 'TRACE', 'PATCH'] as const

/** The CRD's limit on each list. */
export const MAX_ENTRIES = 64

/** A CORSPolicy's lists have a limit only because an API server requires one. */
export const MAX_POLICY_ENTRIES = 1024

const IN_A_POLICY = ' in a CORSPolicy, attached with an ExtensionRef filter'
const FILTER_METHODS: readonly string[] = [...METHODS, WILDCARD]

const wildcardAlone = rule<unknown[]>((values, report) => {
  const message = wildcardProblem(values)
  if (message) report([], message)
})

const origin = (elsewhere: string): z.ZodString =>
  checkedString((value) => originProblem(value, elsewhere), {
    pattern: CRD_ORIGIN.source,
    maxLength: MAX_CRD_ORIGIN_LENGTH,
  })

function filterMethodProblem(value: string): string | undefined {
  if (FILTER_METHODS.includes(value)) return undefined
  const upper = value.toUpperCase()
  if (FILTER_METHODS.includes(upper)) return `${quote(value)} is not in upper case; write ${quote(upper)}`
  return methodProblem(value) ?? `${quote(value)} is not one of ${METHODS.join(', ')}; list other methods${IN_A_POLICY}`
}

const singleValues = {
  allowCredentials: z.boolean().optional().describe('Let a page read the response to a request that carried cookies.'),
  maxAge: int32.min(1).default(DEFAULT_MAX_AGE).describe("Seconds for which a browser may reuse a preflight's answer."),
}

// eslint-disable-next-line @typescript-eslint/explicit-function-return-type -- the schemas are the type
function lists(origins: z.ZodString, methods: z.ZodArray<z.ZodString>, limit: number) {
  return {
    allowOrigins: setOf(origins, limit)
      .check(wildcardAlone)
      .optional()
      .describe('Origins such as https://app.example or https://*.app.example, or * alone.'),
    allowMethods: methods.check(wildcardAlone).optional().describe('Methods besides GET, HEAD and POST, or * alone.'),
    allowHeaders: setOf(headerName, limit).check(wildcardAlone).optional().describe('Request headers, or * alone.'),
    exposeHeaders: setOf(headerName, limit).optional().describe('Response headers that a page may read, or *.'),
  }
}

// An API server cannot run originPatternProblem or methodProblem. These patterns go into the CRD, and reject the values
// that are well-formed but that those functions reject.
const BAD_PORT = '(0{1,5}|6553[6-9]|655[4-9]\\d|65[6-9]\\d\\d|6[6-9]\\d{3}|[7-9]\\d{4})'
const REFUSED_PATTERNS = `\\*\\*|(\\*[^.:*]*){${MAX_WILDCARDS_IN_LABEL + 1}}|:${BAD_PORT}$|:\\[([\\d ]*,)* *${BAD_PORT} *[,\\]]`
const anyCase = (word: string): string => word.replace(/./g, (letter) => `[${letter}${letter.toLowerCase()}]`)
const MISCASED_METHOD = {
  allOf: [{ pattern: `^(${NORMALIZED_METHODS.map(anyCase).join('|')})$` }, { pattern: '[a-z]' }],
}

const MAX_EXPRESSION_LENGTH = 1024

function expressionProblem(source: string): string | undefined {
  if (source === '') return 'is empty; write an expression'
  if (source.length > MAX_EXPRESSION_LENGTH)
    return `${quote(source)} is too long; use at most ${MAX_EXPRESSION_LENGTH} characters`
  return costProblem(source)
}

/** Compiles a CORSPolicy's expressions, which its schema does not. Those that `known` already rejects are skipped. */
export function syntaxProblems(sources: unknown, known: readonly Problem[]): Problem[] {
  const field = 'allowOriginExpressions'
  const rejected = new Set(known.filter(({ path }) => path[1] === field).map(({ path }) => path[2]))
  // A problem with no index is one of the whole list, such as its cost.
  if (!Array.isArray(sources) || rejected.has(undefined)) return []
  return sources.flatMap((source: unknown, i) => {
    const compiled = typeof source === 'string' && !rejected.has(i) && compileExpression(source)
    return typeof compiled === 'string' ? { path: ['spec', field, i], message: compiled } : []
  })
}

const withinBudget = rule<string[]>((sources, report) => {
  // An expression that is over the limit by itself has its own error.
  const costs = sources.map(expressionCost).filter((cost) => cost <= MAX_EXPRESSION_COST)
  if (costs.reduce((sum, cost) => sum + cost, 0) > MAX_OBJECT_COST)
    report([], `would cost over ${MAX_OBJECT_COST} instructions to compile in all; ${CHEAPER_EXPRESSION}`)
})

/** Each label up to a pattern's last `*` is compiled to a glob of about 2 KB. This allows 8 for each of 1,024 patterns. */
const MAX_GLOB_LABELS = 8 * MAX_POLICY_ENTRIES

const fewGlobs = rule<string[]>((patterns, report) => {
  const labelsIn = (host: string): number => (host === '' ? 0 : host.split('.').length)
  const hosts = patterns.map((pattern) => parseOriginPattern(pattern)?.host ?? '').filter((host) => host.includes('*'))
  const globs = hosts.reduce((sum, host) => sum + labelsIn(host) - labelsIn(fixedSuffix(host)), 0)
  if (globs > MAX_GLOB_LABELS)
    report([], `has ${globs} labels up to the last * of each pattern; keep at most ${MAX_GLOB_LABELS} in all`)
})

const beyondTheCrd = {
  allowOriginPatterns: setOf(
    checkedString(originPatternProblem, {
      pattern: `^\\*$|${ORIGIN_PATTERN.source}`,
      maxLength: MAX_ORIGIN_LENGTH,
      not: { pattern: REFUSED_PATTERNS },
    }),
    MAX_POLICY_ENTRIES,
  )
    .check(fewGlobs)
    .optional()
    .describe('Origins such as https://pr-*.app.example, http://localhost:* or capacitor://localhost.'),
  allowOriginExpressions: setOf(
    checkedString(expressionProblem, { minLength: 1, maxLength: MAX_EXPRESSION_LENGTH }),
    MAX_ENTRIES,
  )
    .check(withinBudget)
    .optional()
    .describe('RE2 expressions, each of which must match the whole of an origin.'),
  allowNullOrigin: z.boolean().optional().describe('Allow "Origin: null", which any site can send.'),
  allowPrivateNetwork: z.boolean().optional().describe('Grant Access-Control-Request-Private-Network.'),
  enforce: z.boolean().optional().describe('Answer 403 to a refused origin, and forward nothing.'),
  allowTiming: z.boolean().optional().describe('Send Timing-Allow-Origin to an allowed origin.'),
  reportOnly: z.boolean().optional().describe('Decide, log and count, and change nothing.'),
}

const target = fields({
  group: z.enum([GATEWAY_GROUP]),
  kind: z.enum(['Gateway', 'ListenerSet', 'HTTPRoute']),
  name: objectName,
  sectionName: dnsName.optional().describe('A listener, or a named rule.'),
})

const targetRefs = z
  .array(target)
  .min(1)
  .max(16)
  .check(unique(({ kind, name, sectionName }) => [kind, name, sectionName].join(' ').trim()))
  .optional()
  .describe('In its namespace. It is the default for whatever under these has no policy of its own.')

const adviseField = (field: string): string | undefined => {
  const meant = policyFieldFor(field)
  return meant && `write ${meant}`
}

/** `HTTPCORSFilter`: exactly what the CRD accepts, so that a file which works here works in any cluster. */
export const corsFilter = fields(
  {
    ...lists(origin(IN_A_POLICY), setOf(checkedString(filterMethodProblem, { enum: FILTER_METHODS }), 9), MAX_ENTRIES),
    ...singleValues,
  },
  (field) => {
    const meant = policyFieldFor(field) ?? ''
    return Object.hasOwn(beyondTheCrd, meant) ? `write ${meant}${IN_A_POLICY}` : adviseField(field)
  },
)

const anyMethod = checkedString(methodProblem, { pattern: TOKEN.source, not: MISCASED_METHOD })

export const corsPolicy = z.object({
  kind: z.literal('CORSPolicy'),
  metadata,
  spec: fields(
    {
      ...lists(origin(''), setOf(anyMethod, MAX_ENTRIES), MAX_POLICY_ENTRIES),
      ...singleValues,
      ...beyondTheCrd,
      targetRefs,
    },
    (field) => (field === 'targetRef' ? 'write targetRefs, as a list' : adviseField(field)),
  ),
})

export type CorsPolicyResource = z.output<typeof corsPolicy>
export type PolicyTarget = z.output<typeof target>
