// Schemas for Kubernetes' core kinds. They cover only the fields that Corsway reads, and ignore the rest.
import { z } from 'zod'
import { labelledMetadata as metadata, port } from './common.js'

const portFields = {
  name: z.string().default(''),
  protocol: z.string().default('TCP'),
  appProtocol: z.string().optional(),
}

export const service = z.object({
  kind: z.literal('Service'),
  metadata,
  spec: z
    .object({
      type: z.string().default('ClusterIP'),
      externalName: z.string().optional(),
      clusterIP: z.string().optional(),
      // Any value loads. The compile step warns of one that Kubernetes does not have.
      sessionAffinity: z.unknown().optional(),
      ipFamilies: z.array(z.string()).optional(),
      ports: z.array(z.object({ ...portFields, port })).default([]),
    })
    .prefault({}),
  status: z
    .object({
      loadBalancer: z
        .object({
          ingress: z.array(z.object({ ip: z.string().optional(), hostname: z.string().optional() })).optional(),
        })
        .optional(),
    })
    .optional(),
})

export const endpointSlice = z.object({
  kind: z.literal('EndpointSlice'),
  metadata,
  addressType: z.string().optional(),
  ports: z.array(z.object({ ...portFields, port: port.optional() })).default([]),
  endpoints: z
    .array(
      z.object({
        addresses: z.array(z.string()),
        // Kubernetes asks that an unknown state be read as ready and serving.
        conditions: z
          .object({
            ready: z.boolean().default(true),
            serving: z.boolean().default(true),
            terminating: z.boolean().default(false),
          })
          .prefault({}),
      }),
    )
    .default([]),
})

export const namespace = z.object({ kind: z.literal('Namespace'), metadata })

const keyPair = z.object({ 'tls.crt': z.string().optional(), 'tls.key': z.string().optional() }).optional()

export const secret = z.object({ kind: z.literal('Secret'), metadata, data: keyPair, stringData: keyPair })

export const configMap = z.object({
  kind: z.literal('ConfigMap'),
  metadata,
  data: z.object({ 'ca.crt': z.string().optional() }).optional(),
})
