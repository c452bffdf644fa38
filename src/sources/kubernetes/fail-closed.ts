// The fail-closed fallback for an object that the API server accepted but Corsway cannot parse. Dropping an invalid
// policy would fail open, so its targets get a policy that allows nothing.
import { z } from 'zod'
import type { CorsPolicyResource } from '../../resources/cors.js'
import type { BackendTlsPolicy } from '../../resources/backend-tls-policy.js'
import type { ParentRef } from '../../resources/httproute.js'
import type { Kind } from '../../resources/kinds.js'
import { parseResource } from '../../resources/parse.js'

export interface Fallback {
  /** For an HTTPRoute: the parents under which its status should report the error. */
  readonly parentRefs: readonly ParentRef[]
  /**
   * For a policy: a replacement with the same targets.
   * - A BackendTLSPolicy's replacement fails every request. Without it, the targets would be called without TLS.
   * - A CORSPolicy's replacement allows no origin. Without it, the targets would inherit a broader policy.
   */
  readonly closedPolicy: BackendTlsPolicy | CorsPolicyResource | undefined
}

const TRUSTS_NOTHING = { hostname: 'invalid', wellKnownCACertificates: 'corsway.dev/unreadable-policy' }

const text = z.string().optional()
const target = z.object({ group: text, kind: text, name: text, sectionName: text })

/** Picks the references out of an invalid spec. Unlike the full schemas, it ignores unknown fields. */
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
