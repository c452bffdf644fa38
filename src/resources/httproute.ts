import { z } from 'zod'
import { quote } from '../text/quote.js'
import {
  dnsName,
  duration,
  GATEWAY_GROUP,
  group,
  headerName,
  headerValue,
  hostname,
  kind,
  metadata,
  milliseconds,
  namespaceName,
  objectName,
  port,
} from './common.js'
import { METHODS } from './cors.js'
import {
  backendFields,
  type BackendReference,
  filters,
  PATH_CHARACTERS,
  type RouteFilter,
  serviceHasPort,
  uniqueNames,
} from './filters.js'
import { fields, rule, unique } from './schema.js'

const MAX_MATCHES_IN_ROUTE = 128

function pathProblem(path: string): string | undefined {
  if (!path.startsWith('/')) return `does not begin with a slash; write ${quote(`/${path}`)}`
  if (path.includes('//')) return `has an empty segment; write ${quote(path.replace(/\/+/g, '/'))}`
  if (/\/\.\.?(\/|$)/.test(path)) return 'has a "." or ".." segment; write the path that it resolves to'
  if (/%2f/i.test(path)) return 'has an encoded slash; write "/", or use type RegularExpression'
  if (path.includes('?')) return 'has a query; match that with queryParams'
  if (!PATH_CHARACTERS.test(path)) return 'has a character that a path cannot hold; percent-encode it'
  return undefined
}

const pathMatch = fields({
  type: z.enum(['Exact', 'PathPrefix', 'RegularExpression']).default('PathPrefix'),
  value: z.string().max(1024).default('/'),
}).check(
  rule(({ type, value }, report) => {
    const problem = type === 'Exact' || type === 'PathPrefix' ? pathProblem(value) : undefined
    if (problem) report(['value'], `${quote(value)} ${problem}`)
  }),
)

const valueMatchType = z.enum(['Exact', 'RegularExpression']).default('Exact')

const match = fields({
  path: pathMatch.prefault({}),
  method: z.enum(METHODS).optional(),
  headers: z
    .array(fields({ type: valueMatchType, name: headerName, value: headerValue }))
    .max(16)
    .check(uniqueNames)
    .optional(),
  queryParams: z
    .array(fields({ type: valueMatchType, name: headerName, value: z.string().min(1).max(1024) }))
    .max(16)
    .check(uniqueNames)
    .optional(),
})

const backendRef = fields({
  ...backendFields,
  weight: z.int().min(0).max(1_000_000).default(1),
  filters: filters.optional(),
}).check(serviceHasPort)

const timeouts = fields({ request: duration.optional(), backendRequest: duration.optional() }).check(
  rule(({ request = '', backendRequest = '' }, report) => {
    if (milliseconds(request) > 0 && milliseconds(backendRequest) > milliseconds(request)) {
      report(['backendRequest'], `is longer than the request timeout; write at most ${quote(request)}`)
    }
  }),
)

const retry = fields({
  codes: z
    .array(z.int().min(400).max(599))
    .check(unique((code) => code))
    .optional(),
  attempts: z.int().min(0).default(1),
  backoff: duration.optional(),
})

const lifetimeType = z.enum(['Permanent', 'Session']).default('Session')

/** Accepts both Gateway API v1.7's `cookie` and `header`, and v1.6's optional `cookieConfig` and `sessionName`. */
const sessionPersistence = fields({
  type: z.enum(['Cookie', 'Header']).default('Cookie'),
  absoluteTimeout: duration.optional(),
  cookie: fields({ lifetimeType, name: headerName.optional(), path: z.string().max(1024).optional() }).optional(),
  header: fields({ name: headerName }).optional(),
  cookieConfig: fields({ lifetimeType }).optional(),
  sessionName: z.string().max(128).optional(),
}).check(
  rule(({ type, cookie, header, cookieConfig, absoluteTimeout }, report) => {
    for (const [field, value] of Object.entries({ cookie, cookieConfig })) {
      if (value && type !== 'Cookie') report([field], 'is allowed only with type Cookie; remove it')
      if (value?.lifetimeType === 'Permanent' && absoluteTimeout === undefined) {
        report(['absoluteTimeout'], 'is missing; a Permanent cookie needs it')
      }
    }
    if (header && type !== 'Header')
      report(['header'], 'is allowed only with type Header; remove it, or write type: Header')
  }),
)

const routeRule = fields({
  name: dnsName.optional(),
  matches: z.array(match).max(64).prefault([{}]),
  filters: filters.optional(),
  backendRefs: z.array(backendRef).max(16).optional(),
  timeouts: timeouts.optional(),
  retry: retry.optional(),
  sessionPersistence: sessionPersistence.optional(),
}).check(
  rule(({ matches, filters = [], backendRefs = [] }, report) => {
    if (backendRefs.length > 0 && filters.some((filter) => filter.requestRedirect)) {
      report(['backendRefs'], 'cannot be combined with a RequestRedirect filter; remove one of them')
    }
    const needsOnePrefix = (['requestRedirect', 'urlRewrite'] as const).some((field) => {
      const replacesPrefix = (list: readonly RouteFilter[] = []): boolean =>
        list.some((filter) => filter[field]?.path?.type === 'ReplacePrefixMatch')
      // The CRD's CEL rule uses exists_one, so it does not apply when 2 or more backendRefs replace the prefix.
      return replacesPrefix(filters) || backendRefs.filter((ref) => replacesPrefix(ref.filters)).length === 1
    })
    if (needsOnePrefix && (matches.length !== 1 || matches[0]?.path.type !== 'PathPrefix')) {
      report(['matches'], 'must be one PathPrefix match for ReplacePrefixMatch; give each prefix a rule of its own')
    }
  }),
)

const parentRef = fields({
  group: group.default(GATEWAY_GROUP),
  kind: kind.default('Gateway'),
  name: objectName,
  namespace: namespaceName.optional(),
  sectionName: dnsName.optional(),
  port: port.optional(),
})

const parentRefs = z
  .array(parentRef)
  .max(32)
  .check(
    rule((refs, report) => {
      refs.forEach((ref, i) => {
        const twins = refs
          .slice(0, i)
          .filter((other) => (['group', 'kind', 'name', 'namespace'] as const).every((key) => other[key] === ref[key]))
        if (twins.some((other) => !other.sectionName !== !ref.sectionName || !other.port !== !ref.port)) {
          report([i], 'names the same parent as an earlier entry; give both a sectionName, or both a port')
        } else if (twins.some((other) => other.sectionName === ref.sectionName && other.port === ref.port)) {
          report([i], 'repeats an earlier entry; remove it, or give each its own sectionName or port')
        }
      })
    }),
  )

const rules = z
  .array(routeRule)
  .min(1)
  .max(16)
  .check(
    uniqueNames,
    rule((list, report) => {
      const total = list.reduce((sum, { matches }) => sum + matches.length, 0)
      if (total > MAX_MATCHES_IN_ROUTE) {
        report([], `has ${total} matches in all; keep ${MAX_MATCHES_IN_ROUTE}, and move the rest to another HTTPRoute`)
      }
    }),
  )

export const httpRoute = z.object({
  kind: z.literal('HTTPRoute'),
  metadata,
  spec: fields({
    parentRefs: parentRefs.optional(),
    hostnames: z.array(hostname).max(16).optional(),
    rules: rules.prefault([{}]),
    useDefaultGateways: z.enum(['All', 'None']).optional(),
  }),
})

export type HttpRoute = z.output<typeof httpRoute>
export type RouteRule = z.output<typeof routeRule>
export type RouteMatch = z.output<typeof match>
export type ParentRef = z.output<typeof parentRef>

/** Every backend that a route names, its mirrors and auth servers included. */
export function backendRefsOf({ spec }: HttpRoute): BackendReference[] {
  return spec.rules.flatMap(({ filters = [], backendRefs = [] }) => {
    const allFilters = [...filters, ...backendRefs.flatMap((ref) => ref.filters ?? [])]
    return [
      ...backendRefs,
      ...allFilters.flatMap((filter) => (filter.requestMirror ?? filter.externalAuth)?.backendRef ?? []),
    ]
  })
}
