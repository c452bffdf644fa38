import { defaultPort } from '../../cors/origin.js'
import type { RequestRedirect } from '../../resources/filters.js'
import type { FilterStep } from './filter.js'
import { pathEditor } from './path-modifier.js'

export function requestRedirect(redirect: RequestRedirect): FilterStep {
  const pathOf = pathEditor(redirect.path)
  return {
    onRequest(passage) {
      const { authority, hostname } = passage.request
      const scheme = redirect.scheme ?? passage.scheme
      // With no Gateway, no port is declared, and the one that the client used is the one that it can reach.
      const listenerPort = passage.listenerPort ?? Number(/:(\d+)$/.exec(authority)?.[1] ?? defaultPort(scheme))
      const port = redirect.port ?? (redirect.scheme ? defaultPort(scheme) : listenerPort)
      const host = redirect.hostname ?? hostname
      // An HTTP/1.0 client may send no Host, and a browser would read the path of http:///a.test as one.
      const origin = `${scheme}://${host || 'localhost'}${port === defaultPort(scheme) ? '' : `:${port}`}`
      return { status: redirect.statusCode, location: origin + pathOf(passage) + passage.query }
    },
  }
}
