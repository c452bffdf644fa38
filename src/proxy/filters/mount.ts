// The filter behind `--upstream`, for a server that does not know that it is being proxied. It adds the URL's base
// path, and with `rewriteHost` it uses the server's own host name and maps redirects and cookies back. With
// `rewriteOrigin`, a request from an allowed origin looks as if it came from the server's own pages.
import { requestHeader } from '../../cors/decision.js'
import type { Engine } from '../../cors/engine.js'
import { forEachHeader, hasName } from '../../headers/list.js'
import { trimmed } from '../../http/grammar.js'
import { staysBelow } from '../../routing/normalizations.js'
import type { Filter } from '../../routing/rule.js'
import type { FilterContext, FilterStep } from './filter.js'
import { headerEditor } from './header-modifier.js'

/**
 * Puts `own` in place of an origin that the policy allows, in Origin and in Referer. Any other origin must reach the
 * server as it is, or the server's CSRF check would pass for every site. That is why this asks for the policy's entry
 * and not for its decision, which also lets same-origin and report-only requests continue.
 */
function withOwnOrigin({ request, headers }: FilterContext, own: string, cors: Engine): string[] {
  const allows = (origin: string): boolean => cors.matchOrigin(origin) !== undefined
  const sent = requestHeader(request.headers.origin)
  if (sent !== undefined && !allows(sent)) return headers
  const referer = (url: string): string =>
    url.replace(/^[^/?#]+\/\/[^/?#]*/, (origin) => (allows(origin) ? own : origin))
  const result: string[] = []
  forEachHeader(headers, (name, value) => {
    result.push(name, hasName(name, 'origin') ? own : hasName(name, 'referer') ? referer(value) : value)
  })
  return result
}

export function mount({
  origin,
  basePath,
  rewriteHost,
  rewriteOrigin,
  cors,
}: Extract<Filter, { type: 'Mount' }>): FilterStep {
  const { host, hostname } = new URL(origin)
  // Otherwise the server might build links, or redirect to https, with the address that the client used.
  const setHost = headerEditor({
    set: [{ name: 'Host', value: host }],
    remove: ['x-forwarded-host', 'x-forwarded-proto'],
  })
  const below = (path: string): string | undefined =>
    `${path}/`.startsWith(`${basePath}/`) ? path.slice(basePath.length) || '/' : undefined

  function location(value: string): string {
    // Any other reference is relative, and means the same on both sides.
    const [, written, path, rest] = /^((?:https?:)?\/\/[^/?#]*|(?=\/))([^?#]*)(.*)$/i.exec(value) ?? []
    if (path === undefined || !URL.canParse(`${written}/`, origin) || new URL(`${written}/`, origin).origin !== origin)
      return value
    const own = below(path || '/')
    // A path that begins with two slashes would name a host.
    return own === undefined ? origin + path + rest : own.replace(/^(?=\/[/\\])/, '/.') + rest
  }

  function cookie(value: string): string {
    const [pair, ...attributes] = value.split(';')
    const mapped = attributes.flatMap((attribute) => {
      const [, name = '', padded = ''] = /^\s*(domain|path)\s*=(.*)/i.exec(attribute) ?? []
      const text = trimmed(padded)
      if (hasName(name, 'domain'))
        return `.${hostname}`.endsWith(`.${text.replace(/^\./, '').toLowerCase()}`) ? [] : attribute
      if (!hasName(name, 'path') || !text.startsWith('/')) return attribute
      const above = `${basePath}/`.startsWith(text.replace(/\/?$/, '/'))
      return ` Path=${above ? '/' : (below(text) ?? text)}`
    })
    return [pair, ...mapped].join(';')
  }

  return {
    onRequest(context) {
      if (basePath !== '' && !staysBelow(context.path)) context.leavesPrefix = true
      context.path = basePath + context.path
      if (rewriteHost) context.headers = setHost(context.headers)
      if (rewriteOrigin && cors) context.headers = withOwnOrigin(context, origin, cors)
      return undefined
    },
    ...(rewriteHost && {
      onResponse(headers) {
        const result: string[] = []
        forEachHeader(headers, (name, value) => {
          const isLink = hasName(name, 'location') || hasName(name, 'content-location')
          result.push(name, isLink ? location(value) : hasName(name, 'set-cookie') ? cookie(value) : value)
        })
        return result
      },
    }),
  }
}
