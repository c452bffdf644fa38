// Compiles an ExternalAuth filter of a rule, a backendRef or a listener.
import { TOKEN } from '../../http/grammar.js'
import { CONTROL_HEADERS, type ExternalAuthFilter } from '../../resources/filters.js'
import { resolveDotSegments } from '../../routing/path.js'
import type { Auth } from '../../routing/rule.js'
import { quote } from '../../text/quote.js'
import type { Referrer } from '../catalog.js'
import { type Fault, isFault } from '../status.js'
import type { ResolveBackend } from './backends.js'

/** The limit of Gateway API's HeaderName. */
const MAX_NAME_LENGTH = 256

const lowerCase = (names: readonly string[] = []): string[] => names.map((name) => name.toLowerCase())

export function compileAuth(filter: ExternalAuthFilter, from: Referrer, resolveBackend: ResolveBackend): Auth | Fault {
  const { protocol, backendRef, forwardBody: { maxSize = 0 } = {}, http, grpc } = filter
  const backend = resolveBackend(backendRef, from)
  if (isFault(backend)) return backend
  if (backend.kind === 'invalid') return { reason: 'BackendNotFound', message: backend.message }
  if (maxSize < 0) return { reason: 'UnsupportedValue', message: 'forwardBody.maxSize is negative; write 0 or more' }
  const problem = http?.allowedResponseHeaders?.map(problemOfResponseHeader).find(Boolean)
  if (problem) return { reason: 'UnsupportedValue', message: `http.allowedResponseHeaders has ${problem}` }
  return {
    protocol,
    backend: protocol === 'GRPC' && !backend.http2 ? { ...backend, http2: true } : backend,
    pathPrefix: pathPrefixOf(http?.path),
    allowedHeaders: lowerCase((http ?? grpc)?.allowedHeaders),
    allowedResponseHeaders: lowerCase(http?.allowedResponseHeaders),
    maxBody: maxSize,
  }
}

/**
 * A final slash is kept, because Authelia takes whatever follows it as the client's path. A lone slash is no prefix,
 * because a URL parser reads `//admin/public` as the path `/public` on the host `admin`.
 */
function pathPrefixOf(path = ''): string {
  const prefix = resolveDotSegments(`/${path}`.replace(/\/+/g, '/'))
  return prefix === '/' ? '' : prefix
}

/**
 * Gateway API rejects these entries with an admission policy, and not in its schema. A stored object may therefore
 * have one, so the object loads and only this filter fails.
 */
function problemOfResponseHeader(name: string): string | undefined {
  if (CONTROL_HEADERS.has(name.toLowerCase()))
    return `the control header ${quote(name)}, which an auth server may not set; remove it`
  if (!TOKEN.test(name) || name.length > MAX_NAME_LENGTH)
    return `${quote(name)}, which is not a valid header name; correct or remove it`
  if (name === '*')
    return '"*", which would strip every header of the client; write names, or a prefix such as X-Auth-*'
  return undefined
}
