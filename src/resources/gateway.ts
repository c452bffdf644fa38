import { isIP } from 'node:net'
import { z } from 'zod'
import { quote } from '../text/quote.js'
import {
  boundedMap,
  dnsName,
  DOMAIN,
  GATEWAY_GROUP,
  group,
  hostname,
  kind,
  localReference,
  metadata,
  namespaceName,
  objectName,
  port,
  QUALIFIED_NAME,
  stringMap,
  whole,
} from './common.js'
import { type BackendReference, listenerFilter, uniqueNames } from './filters.js'
import { fields, patternString, checkedString, rule, unique } from './schema.js'

const PREFIXED_PATH = `${DOMAIN}\\/[A-Za-z0-9/\\-._~%!$&'()*+,;=:]+`
const LABEL_KEY = whole(`(${DOMAIN}/)?${QUALIFIED_NAME}`)

// The CRD leaves some alternatives of these 2 patterns unanchored. So do we, to accept what an API server accepts.
const ADDRESS_TYPE = new RegExp(`^Hostname|IPAddress|NamedAddress|${PREFIXED_PATH}$`)
const PROTOCOL = new RegExp(`^[a-zA-Z0-9]([-a-zA-Z0-9]*[a-zA-Z0-9])?$|${DOMAIN}\\/[A-Za-z0-9]+$`)

const selector = fields({
  matchLabels: stringMap.optional(),
  matchExpressions: z
    .array(fields({ key: z.string(), operator: z.string(), values: z.array(z.string()).optional() }))
    .optional(),
})

const secretReference = fields({
  group: group.default(''),
  kind: kind.default('Secret'),
  name: objectName,
  namespace: namespaceName.optional(),
})

const annotationValue = z.string().max(4096)
export const tlsOptions = boundedMap(annotationValue, 16)

const listenerTls = fields({
  mode: z.enum(['Terminate', 'Passthrough']).default('Terminate'),
  certificateRefs: z.array(secretReference).max(64).optional(),
  options: tlsOptions.optional(),
}).check(
  rule(({ mode, certificateRefs = [], options = {} }, report) => {
    if (mode === 'Terminate' && certificateRefs.length === 0 && Object.keys(options).length === 0) {
      report(['certificateRefs'], 'is missing; name the Secret that holds the certificate')
    }
  }),
)

const listener = fields({
  name: dnsName,
  port,
  protocol: patternString(PROTOCOL, 255, 'a protocol', 'write HTTP or HTTPS'),
  hostname: hostname.optional(),
  tls: listenerTls.optional(),
  filters: fields({ requests: z.array(listenerFilter).max(16).optional() }).optional(),
  allowedRoutes: fields({
    kinds: z
      .array(fields({ group: group.default(GATEWAY_GROUP), kind }))
      .max(8)
      .optional(),
    namespaces: fields({
      from: z.enum(['All', 'Selector', 'Same']).default('Same'),
      selector: selector.optional(),
    }).prefault({}),
  }).prefault({}),
}).check(
  rule(({ protocol, tls, hostname, filters }, report) => {
    if (filters && protocol !== 'HTTP' && protocol !== 'HTTPS') {
      report(['filters'], `is not allowed with protocol ${protocol}; remove it`)
    }
    if (tls && ['HTTP', 'TCP', 'UDP'].includes(protocol)) {
      report(['tls'], `is not allowed with protocol ${protocol}; remove it, or write protocol: HTTPS`)
    }
    if (protocol === 'HTTPS' && tls?.mode === 'Passthrough') {
      report(['tls', 'mode'], 'an HTTPS listener always terminates TLS; write Terminate')
    }
    if (protocol === 'TLS' && !tls) report(['tls'], 'is missing; protocol TLS needs it')
    if (hostname !== undefined && ['TCP', 'UDP'].includes(protocol)) {
      report(['hostname'], `is not allowed with protocol ${protocol}; remove it`)
    }
  }),
)

const listeners = z
  .array(listener)
  .min(1)
  .max(64)
  .check(
    uniqueNames,
    unique(({ protocol, hostname = '*', port }) => `${protocol} ${hostname}:${port}`),
  )

const routability = checkedString(
  (value) => {
    const [, domain = ''] = /^([^/]*)(?=.*\/.)/.exec(value) ?? []
    const prefixed = whole(DOMAIN).test(domain) && !`.${domain}`.endsWith('.k8s.io')
    if (value.length <= 253 && (value === '' || value === 'Cluster' || prefixed)) return undefined
    return `${quote(value)} is not a routability; write Cluster, or a value such as example.com/internal`
  },
  { maxLength: 253 },
)

const address = fields({
  routability: routability.optional(),
  type: patternString(ADDRESS_TYPE, 253, 'an address type', 'write IPAddress or Hostname').default('IPAddress'),
  value: z.string().max(253).optional(),
}).check(
  rule(({ type, value }, report) => {
    if (typeof value !== 'string') return
    if (type === 'IPAddress' && (isIP(value) === 0 || value.includes('%'))) {
      report(['value'], `${quote(value)} is not an IP address; write one, or write type: Hostname`)
    }
    if (type === 'Hostname' && !hostname.safeParse(value).success) {
      report(['value'], `${quote(value)} is not a hostname; write a DNS name in lower case`)
    }
  }),
)

const labelKeys = rule<Record<string, string>>((map, report) => {
  for (const key of Object.keys(map)) {
    if (LABEL_KEY.test(key) && key.indexOf('/') < 253) continue
    report([key], 'is not a valid key; write up to 63 letters, digits, "-", "_" and ".", after an optional "domain/"')
  }
})

const labelValue = patternString(
  whole('(([A-Za-z0-9][-A-Za-z0-9_.]*)?[A-Za-z0-9])?'),
  63,
  'a label value',
  'use letters, digits, "-", "_" and "."',
)

const frontendTls = fields({
  validation: fields({
    caCertificateRefs: z
      .array(fields({ group, kind, name: objectName, namespace: namespaceName.optional() }))
      .min(1)
      .max(16),
    mode: z.enum(['AllowValidOnly', 'AllowInsecureFallback']).default('AllowValidOnly'),
  }).optional(),
})

export const gateway = z.object({
  kind: z.literal('Gateway'),
  metadata,
  spec: fields({
    gatewayClassName: objectName,
    listeners,
    addresses: z
      .array(address)
      .max(16)
      .check(unique(({ type, value }) => (type === 'IPAddress' || type === 'Hostname' ? value : undefined), 'value'))
      .optional(),
    allowedListeners: fields({
      namespaces: fields({
        from: z.enum(['All', 'Selector', 'Same', 'None']).default('None'),
        selector: selector.optional(),
      }).prefault({}),
    }).optional(),
    defaultScope: z.enum(['All', 'None']).optional(),
    infrastructure: fields({
      labels: boundedMap(labelValue, 8).check(labelKeys).optional(),
      annotations: boundedMap(annotationValue, 16).check(labelKeys).optional(),
      parametersRef: localReference.optional(),
    }).optional(),
    tls: fields({
      backend: fields({ clientCertificateRef: secretReference.optional() }).optional(),
      frontend: fields({
        default: frontendTls,
        perPort: z
          .array(fields({ port, tls: frontendTls }))
          .max(64)
          .check(unique((entry) => entry.port, 'port'))
          .optional(),
      }).optional(),
    }).optional(),
  }),
  // Read so that a Gateway keeps the address that it was given from a pool.
  status: z
    .object({ addresses: z.array(z.object({ value: z.string() })).optional() })
    .optional()
    .catch(undefined),
})

export const listenerSet = z.object({
  kind: z.literal('ListenerSet'),
  metadata,
  spec: fields({
    parentRef: fields({
      group: group.default(GATEWAY_GROUP),
      kind: kind.default('Gateway'),
      name: objectName,
      namespace: namespaceName.optional(),
    }),
    listeners,
  }),
})

export const gatewayClass = z.object({
  kind: z.literal('GatewayClass'),
  metadata,
  spec: fields({
    controllerName: patternString(whole(PREFIXED_PATH), 253, 'a controller name', 'write a domain and a path'),
    description: z.string().max(64).optional(),
    parametersRef: fields({ group, kind, name: objectName, namespace: namespaceName.optional() }).optional(),
  }),
})

export const referenceGrant = z.object({
  kind: z.literal('ReferenceGrant'),
  metadata,
  spec: fields({
    from: z
      .array(fields({ group, kind, namespace: namespaceName }))
      .min(1)
      .max(16),
    to: z
      .array(fields({ group, kind, name: objectName.optional() }))
      .min(1)
      .max(16),
  }),
})

export type Gateway = z.output<typeof gateway>
export type GatewayListener = z.output<typeof listener>
export type LabelSelector = z.output<typeof selector>
export type ListenerSet = z.output<typeof listenerSet>
export type FrontendValidation = NonNullable<z.output<typeof frontendTls>['validation']>

/** The auth servers that the listeners of a Gateway or a ListenerSet refer to. */
export function authServersOf({ spec }: Gateway | ListenerSet): BackendReference[] {
  const filters = spec.listeners.flatMap(({ filters }) => filters?.requests ?? [])
  return filters.flatMap(({ externalAuth }) => externalAuth?.backendRef ?? [])
}
