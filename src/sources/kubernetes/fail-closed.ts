// What can still be used of an object that does not parse.
import { z } from 'zod'
import type { CorsPolicyResource } from '../../resources/cors.js'
import type { BackendTlsPolicy } from '../../resources/backend-tls-policy.js'
import type { ParentRef } from '../../resources/httproute.js'
import type { Kind } from '../../resources/kinds.js'
import { parseResource } from '../../resources/parse.js'

export interface Fallback {
  /** A route's parents, whose status should say what is wrong. */
  readonly parentRefs: readonly ParentRef[]
  /**
   * With no policy at all, a BackendTLSPolicy's targets would be reached without TLS. This one fails their requests.
   * A CORSPolicy's would fall to a wider one. This one allows no origin.
   */
  readonly closedPolicy: BackendTlsPolicy | CorsPolicyResource | undefined
}

const TRUSTS_NOTHING = { hostname: 'invalid', wellKnownCACertificates: 'corsway.dev/unreadable-policy' }

const text = z.string().optional()
const target = z.object({ group: text, kind: text, name: text, sectionName: text })

/** These drop the fields that they do not know. */
const references = z.object({
  parentRefs: z.array(target.extend({ namespace: text, port: z.number().optional() })).optional(),
  targetRefs: z.array(target).optional(),
  enforce: z.boolean().optional(),
  reportOnly: z.boolean().optional(),
})

export function failClosedFallback(
  head: { apiVersion: string; kind: Kind; metadata: object },
  spec: unknown,
): Fallback {
  const { parentRefs, targetRefs, ...mode } = references.safeParse(spec).data ?? {}
  const part =
    head.kind === 'HTTPRoute'
      ? { parentRefs }
      : { targetRefs, ...(head.kind === 'CORSPolicy' ? mode : { validation: TRUSTS_NOTHING }) }
  const parsed = parseResource({ ...head, spec: part })
  const resource = parsed.outcome === 'valid' ? parsed.resource : undefined
  return {
    parentRefs: (resource?.kind === 'HTTPRoute' && resource.spec.parentRefs) || [],
    closedPolicy:
      resource?.kind === 'BackendTLSPolicy' || (resource?.kind === 'CORSPolicy' && targetRefs) ? resource : undefined,
  }
}
