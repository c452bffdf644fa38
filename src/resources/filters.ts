import { z } from 'zod'
import {
  group,
  headerName,
  headerValue,
  int32,
  kind,
  localReference,
  namespaceName,
  objectName,
  port,
  preciseHostname,
  whole,
} from './common.js'
import { corsFilter } from './cors.js'
import { fields, patternString, oneMember, rule, setOf, unique } from './schema.js'

export const PATH_CHARACTERS = whole("(?:[-A-Za-z0-9/._~!$&'()*+,;=:@]|%[0-9a-fA-F]{2})+")

export const backendFields = {
  group: group.default(''),
  kind: kind.default('Service'),
  name: objectName,
  namespace: namespaceName.optional(),
  port: port.optional(),
}

export const serviceHasPort = rule<{ group: string; kind: string; port?: number | undefined }>((ref, report) => {
  if (ref.group === '' && ref.kind === 'Service' && ref.port === undefined) {
    report(['port'], "is missing; add the Service's port")
  }
})

const backendReference = fields(backendFields).check(serviceHasPort)

export const uniqueNames = unique<{ name?: string | undefined }>((entry) => entry.name, 'name')

const headers = z
  .array(fields({ name: headerName, value: headerValue }))
  .max(16)
  .check(uniqueNames)

const headerModifier = fields({
  add: headers.optional(),
  set: headers.optional(),
  remove: setOf(z.string(), 16).optional(),
})

const pathModifier = fields({
  type: z.enum(['ReplaceFullPath', 'ReplacePrefixMatch']),
  replaceFullPath: z.string().max(1024).optional(),
  replacePrefixMatch: z.string().max(1024).optional(),
}).check(oneMember('type', { ReplaceFullPath: 'replaceFullPath', ReplacePrefixMatch: 'replacePrefixMatch' }))

const requestRedirect = fields({
  scheme: z.enum(['http', 'https']).optional(),
  hostname: preciseHostname.optional(),
  port: port.optional(),
  path: pathModifier.optional(),
  statusCode: z.literal([301, 302, 303, 307, 308]).default(302),
})

const urlRewrite = fields({ hostname: preciseHostname.optional(), path: pathModifier.optional() })

const requestMirror = fields({
  backendRef: backendReference,
  percent: z.int().min(0).max(100).optional(),
  fraction: fields({ numerator: int32.min(0), denominator: int32.min(1).default(100) }).optional(),
}).check(
  rule(({ percent, fraction }, report) => {
    if (percent !== undefined && fraction) report(['fraction'], 'cannot be combined with percent; keep one of them')
    if (fraction && fraction.numerator > fraction.denominator) {
      report(['fraction', 'numerator'], `is above the denominator; write at most ${fraction.denominator}`)
    }
  }),
)

/** The headers that `allowedResponseHeaders` may not name, since copying one could smuggle a request. */
export const CONTROL_HEADERS: ReadonlySet<string> = new Set(
  `:authority authority connection content-length expect host http2-settings keep-alive proxy-authenticate
  proxy-authorization proxy-connection te trailer transfer-encoding upgrade`.split(/\s+/),
)

const authHeaders = setOf(z.string(), 64).optional()

const externalAuth = fields({
  protocol: z.enum(['HTTP', 'GRPC']),
  backendRef: backendReference,
  forwardBody: fields({ maxSize: z.int().optional() }).optional(),
  grpc: fields({ allowedHeaders: authHeaders }).optional(),
  http: fields({
    path: patternString(
      PATH_CHARACTERS,
      1024,
      'a path',
      'percent-encode the characters that a path cannot hold',
    ).optional(),
    allowedHeaders: authHeaders,
    allowedResponseHeaders: authHeaders,
  }).optional(),
}).check(oneMember('protocol', { HTTP: 'http', GRPC: 'grpc' }))

const FIELD_OF_TYPE = {
  RequestHeaderModifier: 'requestHeaderModifier',
  ResponseHeaderModifier: 'responseHeaderModifier',
  RequestMirror: 'requestMirror',
  RequestRedirect: 'requestRedirect',
  URLRewrite: 'urlRewrite',
  ExtensionRef: 'extensionRef',
  CORS: 'cors',
  ExternalAuth: 'externalAuth',
}

const REPEATABLE = ['RequestMirror', 'ExtensionRef', 'ExternalAuth']

const filter = fields(
  {
    type: z.enum(Object.keys(FIELD_OF_TYPE)),
    cors: corsFilter.optional(),
    requestHeaderModifier: headerModifier.optional(),
    responseHeaderModifier: headerModifier.optional(),
    requestMirror: requestMirror.optional(),
    requestRedirect: requestRedirect.optional(),
    urlRewrite: urlRewrite.optional(),
    extensionRef: localReference.optional(),
    externalAuth: externalAuth.optional(),
  },
  (field) => (Object.hasOwn(corsFilter.shape, field) ? 'indent it under cors' : undefined),
).check(oneMember('type', FIELD_OF_TYPE))

export const filters = z
  .array(filter)
  .max(16)
  .check(
    unique(({ type }) => (REPEATABLE.includes(type) ? undefined : type), 'type'),
    rule((list, report) => {
      const rewrite = list.findIndex(({ type }) => type === 'URLRewrite')
      if (rewrite >= 0 && list.some(({ type }) => type === 'RequestRedirect')) {
        report([rewrite, 'type'], 'URLRewrite cannot be combined with RequestRedirect; keep one of them')
      }
    }),
  )

export const listenerFilter = fields({
  type: z.enum(['ExternalAuth', 'ExtensionRef']),
  externalAuth: externalAuth.optional(),
  extensionRef: localReference.optional(),
}).check(oneMember('type', { ExternalAuth: 'externalAuth', ExtensionRef: 'extensionRef' }))

export type ExternalAuthFilter = z.output<typeof externalAuth>
export type RouteFilter = z.output<typeof filter>
export type BackendReference = z.output<typeof backendReference>
export type HeaderModifier = z.output<typeof headerModifier>
export type PathModifier = z.output<typeof pathModifier>
export type RequestRedirect = z.output<typeof requestRedirect>
export type UrlRewrite = z.output<typeof urlRewrite>
