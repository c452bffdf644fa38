import type { Compiled } from '../compile/compile.js'
import type { Warning } from '../compile/status.js'
import { MAX_AUTH_BODY_SIZE } from '../proxy/auth/limits.js'
import type { FieldPath } from '../resources/diagnostic.js'
import type { ExternalAuthFilter } from '../resources/filters.js'
import type { Resource } from '../resources/kinds.js'

type Filters = readonly { readonly externalAuth?: ExternalAuthFilter | undefined }[]

/** A warning for each ExternalAuth filter whose `forwardBody.maxSize` is over `--max-auth-body-size`. */
export function cappedAuthBodies({ routes, context }: Compiled, ceiling = MAX_AUTH_BODY_SIZE): Warning[] {
  const warnings: Warning[] = []
  const check = (resource: Resource, place: FieldPath, filters: Filters = []): void =>
    filters.forEach(({ externalAuth }, i) => {
      const maxSize = externalAuth?.forwardBody?.maxSize ?? 0
      if (maxSize <= ceiling) return
      const message = `${maxSize} is over the gateway's limit, so a body of more than ${ceiling} bytes gets 413; lower it, or raise --max-auth-body-size`
      warnings.push({ resource, path: ['spec', ...place, i, 'externalAuth', 'forwardBody', 'maxSize'], message })
    })
  for (const { resource } of routes.filter(({ rules }) => rules.length > 0)) {
    resource.spec.rules.forEach(({ filters, backendRefs }, i) => {
      check(resource, ['rules', i, 'filters'], filters)
      backendRefs?.forEach((ref, j) => check(resource, ['rules', i, 'backendRefs', j, 'filters'], ref.filters))
    })
  }
  for (const { resource } of context.parents.values()) {
    resource.spec.listeners.forEach(({ filters }, i) =>
      check(resource, ['listeners', i, 'filters', 'requests'], filters?.requests),
    )
  }
  return warnings
}
