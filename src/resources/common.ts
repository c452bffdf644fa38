// Field types that several kinds share.
import { z } from 'zod'
import { headerNameProblem } from '../cors/entry-problems.js'
import { TOKEN } from '../cors/headers.js'
import { MAX_PORT } from '../cors/origin.js'
import { quote } from '../text/quote.js'
import { fields, patternString, checkedString, rule } from './schema.js'

export const GATEWAY_GROUP = 'gateway.networking.k8s.io'
export const CORSWAY_GROUP = 'gateway.corsway.dev'

const LABEL = '[a-z0-9]([-a-z0-9]*[a-z0-9])?'
export const DOMAIN = `${LABEL}(\\.${LABEL})*`
export const QUALIFIED_NAME = '([A-Za-z0-9][-A-Za-z0-9_.]{0,61})?[A-Za-z0-9]'
export const whole = (source: string): RegExp => new RegExp(`^(?:${source})$`)

const DNS_ADVICE = 'use lower-case letters, digits, "-" and "."'
const HOST_ADVICE = 'write a DNS name with no scheme, port or path'
const MAX_HEADER_NAME_LENGTH = 256

export const int32 = z.int().max(2 ** 31 - 1)
export const port = z.int().min(1).max(MAX_PORT)
export const objectName = z.string().min(1).max(253)
export const dnsName = patternString(whole(DOMAIN), 253, 'a valid name', DNS_ADVICE)
export const namespaceName = patternString(
  whole(LABEL),
  63,
  'a namespace name',
  'use lower-case letters, digits and "-"',
)
export const group = patternString(
  whole(`(${DOMAIN})?`),
  253,
  'an API group',
  `${DNS_ADVICE}, or "" for the core group`,
)
export const kind = patternString(
  whole('[a-zA-Z]([-a-zA-Z0-9]*[a-zA-Z0-9])?'),
  63,
  'a kind',
  'write one such as Service',
)
export const preciseHostname = patternString(whole(DOMAIN), 253, 'a hostname', HOST_ADVICE)
export const hostname = patternString(
  whole(`(\\*\\.)?${DOMAIN}`),
  253,
  'a hostname',
  `${HOST_ADVICE}; "*." may begin it`,
)
export const duration = patternString(
  whole('([0-9]{1,5}(h|m|s|ms)){1,4}'),
  28,
  'a duration',
  'write one such as 10s or 1m30s',
)

export const headerName = checkedString(
  (value) =>
    value.length > MAX_HEADER_NAME_LENGTH
      ? `${quote(value)} is too long; use at most ${MAX_HEADER_NAME_LENGTH} characters`
      : headerNameProblem(value),
  { pattern: TOKEN.source, maxLength: MAX_HEADER_NAME_LENGTH },
)

/** Accepts the same values as the CRD's pattern, but is rewritten so that an invalid value causes no backtracking. */
export const headerValue = patternString(
  whole('[!-~]+([\\t ][!-~]+)*'),
  4096,
  'a header value',
  'use visible ASCII characters, with single spaces between them and none around them',
)

export const localReference = fields({ group, kind, name: objectName })

export const stringMap = z.record(z.string(), z.string())

export function boundedMap(value: z.ZodString, maxEntries: number): z.ZodRecord<z.ZodString, z.ZodString> {
  return z.record(z.string(), value).check(
    rule<object>((map, report) => {
      const { length } = Object.keys(map)
      if (length > maxEntries) report([], `has ${length} entries; keep at most ${maxEntries}`)
    }),
  )
}

const identity = {
  name: dnsName,
  namespace: namespaceName.default('default'),
  generation: z.int().optional(),
  // Normalized to ISO 8601 in UTC, so that two timestamps can be compared as strings.
  creationTimestamp: checkedString(
    (value) =>
      Number.isNaN(Date.parse(value))
        ? `${quote(value)} is not a time; write one such as 2026-01-02T15:04:05Z`
        : undefined,
    {},
  )
    .overwrite((value) => (Number.isNaN(Date.parse(value)) ? value : new Date(value).toISOString()))
    .optional(),
}

/** Only what routing reads is kept: `managedFields`, annotations and the like are dropped. */
export const metadata = z.object(identity)

/** Metadata for Kubernetes' core kinds. Each has its own rules for names, which are not checked here. */
export const labelledMetadata = z.object({ ...identity, name: objectName, labels: stringMap.default({}) })

const MILLISECONDS = { h: 3_600_000, m: 60_000, s: 1000, ms: 1 }

export function milliseconds(text: string): number {
  let total = 0
  for (const [, amount, unit] of text.matchAll(/(\d+)(ms|h|m|s)/g)) {
    // The cast is safe: the regular expression matches no other unit.
    total += Number(amount) * MILLISECONDS[unit as keyof typeof MILLISECONDS]
  }
  return total
}
