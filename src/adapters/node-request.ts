import type { CorsRequest } from '../cors/decision.js'

/** The origin that a request was sent to. Express adds `protocol`, which follows its "trust proxy" setting. */
export function ownOrigin(
  request: CorsRequest & { protocol?: string; socket?: object },
  { headers }: CorsRequest,
): string {
  const scheme = request.protocol ?? (request.socket && 'encrypted' in request.socket ? 'https' : 'http')
  return `${scheme}://${String(headers[':authority'] ?? headers.host)}`
}
