// The lint rules for a `*` in the header lists of an ExternalAuth filter.
import type { FieldPath } from '../../resources/diagnostic.js'
import type { ExternalAuthFilter } from '../../resources/filters.js'
import { quote } from '../../text/quote.js'

interface HeaderFinding {
  readonly trap: 'header-prefix' | 'literal-star'
  /** From the `externalAuth` field down. */
  readonly path: FieldPath
  readonly message: string
}

export function lintAuthHeaders({ http, grpc }: ExternalAuthFilter): HeaderFinding[] {
  const literal = (name: string, path: FieldPath): HeaderFinding[] => {
    const message = `the * in ${quote(name)} is no wildcard; write each header's name`
    return name.includes('*') ? [{ trap: 'literal-star', path, message }] : []
  }
  const sent = (http ?? grpc)?.allowedHeaders ?? []
  return [
    ...sent.flatMap((name, i) => literal(name, [http ? 'http' : 'grpc', 'allowedHeaders', i])),
    ...(http?.allowedResponseHeaders ?? []).flatMap((name, i): HeaderFinding[] => {
      const path = ['http', 'allowedResponseHeaders', i]
      // The compile step already reports a lone `*`.
      if (name === '*') return []
      if (!/^[^*]+\*$/.test(name)) return literal(name, path)
      const message = `${quote(name)} is a prefix in Corsway, but is not portable: a gateway that reads it as one name lets clients forge these headers; write each header's name`
      return [{ trap: 'header-prefix', path, message }]
    }),
  ]
}
