// The URLRewrite and RequestRedirect filters, which edit a path in the same way.
import type { PathModifier, RequestRedirect, UrlRewrite } from '../../resources/filters.js'
import { staysBelow } from '../../routing/normalizations.js'
import type { FilterStep, FilterContext } from './filter.js'
import { headerEditor } from './header-modifier.js'
import { defaultPort } from '../../cors/origin.js'

export function urlRewrite({ hostname, path }: UrlRewrite): FilterStep {
  const pathOf = pathEditor(path)
  const setHost = hostname === undefined ? undefined : headerEditor({ set: [{ name: 'Host', value: hostname }] })
  const confines = path?.type === 'ReplacePrefixMatch' && /[^/]/.test(path.replacePrefixMatch ?? '')
  return {
    onRequest(context) {
      context.path = pathOf(context)
      if (confines && !staysBelow(restOf(context))) context.leavesPrefix = true
      if (setHost) context.headers = setHost(context.headers)
      return undefined
    },
  }
}

export function requestRedirect(redirect: RequestRedirect): FilterStep {
  const pathOf = pathEditor(redirect.path)
  return {
    onRequest(context) {
      const { authority, hostname } = context.request
      const scheme = redirect.scheme ?? context.scheme
      // Without a Gateway no port is declared, so the port that the client used is kept.
      const listenerPort = context.listenerPort ?? Number(/:(\d+)$/.exec(authority)?.[1] ?? defaultPort(scheme))
      const port = redirect.port ?? (redirect.scheme ? defaultPort(scheme) : listenerPort)
      const host = redirect.hostname ?? hostname
      // An HTTP/1.0 client may send no Host, and a browser would read the path of http:///a.test as one.
      const origin = `${scheme}://${host || 'localhost'}${port === defaultPort(scheme) ? '' : `:${port}`}`
      return { status: redirect.statusCode, location: origin + pathOf(context) + context.query }
    },
  }
}

/** The CRD takes any text as a path, so whatever a path cannot hold is percent-encoded. */
function asPath(text: string): string {
  const encoded = text.replace(/[^\w.~!$&'()*+,;=:@/%-]+/gu, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  )
  return encoded.startsWith('/') ? encoded : `/${encoded}`
}

function pathEditor(modifier: PathModifier | undefined): (context: FilterContext) => string {
  if (!modifier) return ({ path }) => path
  const full = asPath(modifier.replaceFullPath ?? modifier.replacePrefixMatch ?? '')
  if (modifier.type === 'ReplaceFullPath') return () => full
  const prefix = full.replace(/\/$/, '')
  return (context) => prefix + restOf(context) || '/'
}

/** What follows the prefix that was matched: nothing, or a path. */
function restOf({ request, match }: FilterContext): string {
  // Counted in segments, since the client may have spelt the prefix with escapes.
  const matched = match.pathType === 'RegularExpression' ? Infinity : match.path.split('/').length
  return ['', ...request.path.split('/').slice(matched)].join('/')
}
