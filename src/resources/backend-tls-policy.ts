import { z } from 'zod'
import {
  dnsName,
  DOMAIN,
  group,
  hostname,
  kind,
  localReference,
  metadata,
  objectName,
  preciseHostname,
  QUALIFIED_NAME,
  whole,
} from './common.js'
import { tlsOptions } from './gateway.js'
import { fields, patternString, oneMember, rule } from './schema.js'

const targetRefs = z
  .array(fields({ group, kind, name: objectName, sectionName: dnsName.optional() }))
  .min(1)
  .max(16)
  .check(
    rule((refs, report) => {
      refs.forEach((ref, i) => {
        const clashes = refs
          .slice(0, i)
          .filter((other) => other.group === ref.group && other.kind === ref.kind && other.name === ref.name)
          .some((other) => !other.sectionName || !ref.sectionName || other.sectionName === ref.sectionName)
        if (clashes) report([i], 'names the same target as an earlier entry; give each its own sectionName')
      })
    }),
  )

const subjectAltName = fields({
  type: z.enum(['Hostname', 'URI']),
  hostname: hostname.optional(),
  uri: patternString(/^[^:/?#]+:\/\//, 253, 'a URI', 'write one such as spiffe://cluster.local/ns/a/sa/b').optional(),
}).check(oneMember('type', { Hostname: 'hostname', URI: 'uri' }))

const validation = fields({
  hostname: preciseHostname,
  caCertificateRefs: z.array(localReference).max(8).optional(),
  wellKnownCACertificates: patternString(
    whole(`System|${DOMAIN}/${QUALIFIED_NAME}`),
    253,
    'a set of certificates',
    'write System',
  ).optional(),
  subjectAltNames: z.array(subjectAltName).max(5).optional(),
}).check(
  rule(({ caCertificateRefs = [], wellKnownCACertificates }, report) => {
    if (caCertificateRefs.length > 0 === (wellKnownCACertificates !== undefined)) {
      report([], 'needs one source of trust; write either caCertificateRefs or wellKnownCACertificates')
    }
  }),
)

export const backendTlsPolicy = z.object({
  kind: z.literal('BackendTLSPolicy'),
  metadata,
  spec: fields({ targetRefs, validation, options: tlsOptions.optional() }),
})

export type BackendTlsPolicy = z.output<typeof backendTlsPolicy>
