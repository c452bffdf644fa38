// Compiles an ExternalAuth filter of a rule, a backendRef or a listener.
import type { ExternalAuthFilter } from '../../resources/filters.js'
import { resolveDotSegments } from '../../routing/path.js'
import type { Auth } from '../../routing/rule.js'
import type { Referrer } from '../catalog.js'
import { type Fault, isFault } from '../status.js'
import type { ResolveBackend } from './backends.js'

const lowerCase = (names: readonly string[] = []): string[] => names.map((name) => name.toLowerCase())

export function compileAuth(filter: ExternalAuthFilter, from: Referrer, resolveBackend: ResolveBackend): Auth | Fault {
  const { protocol, backendRef, forwardBody: { maxSize = 0 } = {}, http, grpc } = filter
  const backend = resolveBackend(backendRef, from)
  if (isFault(backend)) return backend
  if (backend.kind === 'invalid') return { reason: 'BackendNotFound', message: backend.message }
  if (maxSize < 0) return { reason: 'UnsupportedValue', message: 'forwardBody.maxSize is negative; write 0 or more' }
  return {
    protocol,
    backend: protocol === 'GRPC' && !backend.http2 ? { ...backend, http2: true } : backend,
    pathPrefix: resolveDotSegments(`/${http?.path ?? ''}`.replace(/\/+/g, '/')).replace(/\/$/, ''),
    allowedHeaders: lowerCase((http ?? grpc)?.allowedHeaders),
    allowedResponseHeaders: lowerCase(http?.allowedResponseHeaders),
    maxBody: maxSize,
  }
}
