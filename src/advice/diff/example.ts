// Turns a difference into a whole request, with the `corsway explain` command that shows it on each side.
import { defaultPort } from '../../cors/origin.js'
import { WILDCARD } from '../../cors/policy.js'
import { isAmbiguous } from '../../routing/ambiguity.js'
import { hasAmbiguousSyntax } from '../../routing/normalizations.js'
import { readRequest } from '../../routing/request.js'
import { type PageRequest, readableHeaders } from '../browser.js'
import { commandFor } from '../explain/command.js'
import { checkMixedContent, hasBadPort } from '../mixed-content.js'
import type { Difference } from './differences.js'
import { play } from './policies/handling.js'
import type { Example, ExampleSide } from './report.js'
import type { HostClass } from './routes/hosts.js'
import { type Routing, targetOf } from './search.js'
import type { Sides } from './sides.js'

/**
 * The URL's origin. `direct` is false if its scheme and port do not lead to the listener on both sides, as when a load
 * balancer must end TLS for an https page to call an HTTP listener.
 */
function addressFor({ host, port, views }: HostClass, origin: string): { base: URL; direct: boolean } {
  const [before, after] = [views.before, views.after].map(({ binding }) => binding)
  const scheme = after?.declaredPort === undefined ? before?.scheme : after.scheme
  const isThere = (binding: typeof before): boolean =>
    binding !== undefined && (binding.declaredPort === undefined || binding.scheme === scheme)
  const isUsable = (url: URL): boolean =>
    url.origin !== origin && !hasBadPort(url) && checkMixedContent(origin, url).blocks.length === 0
  if (port !== undefined && isThere(before) && isThere(after)) {
    const base = new URL(`${scheme}://${host}:${port}`)
    if (isUsable(base)) return { base, direct: true }
  }
  const base = new URL(`https://${host}:${origin === `https://${host}` ? 8443 : defaultPort('https')}`)
  return { base, direct: port === undefined }
}

/** `paths` are the configurations as the user named them. */
export function exampleOf(
  { pages = [], responseHeader }: Difference,
  { hostClass, path, probe, handlings }: Routing,
  paths: Sides<string | undefined>,
): Example | undefined {
  const chosen = pages.find(({ origin }) => origin !== `https://${hostClass.host}`) ?? pages[0]
  if (!chosen) return undefined
  const added = chosen.headers.filter(([name]) => !probe.headers.some(([routed]) => routed === name))
  const page: PageRequest = { ...chosen, headers: [...probe.headers, ...added] }
  const { base, direct } = addressFor(hostClass, page.origin)
  const target = targetOf(path, probe)
  const url = base.origin + target

  const request = readRequest(page.method, target, base.host, page.headers.flat())
  const ambiguous = [hostClass.views.before, hostClass.views.after].some(
    ({ listener }) => hasAmbiguousSyntax(path) || (listener && request && isAmbiguous(listener, request)),
  )
  const sideOf = (side: keyof typeof paths): ExampleSide => {
    const { verdict, answerer, readable } = play(handlings[side], page, responseHeader ? [responseHeader, '1'] : [])
    const names = readable ? readableHeaders(page, readable) : []
    const { gateway } = hostClass.views[side].site
    const config = paths[side]
    const options = [
      ...(gateway ? ['--gateway', gateway] : []),
      ...(direct ? [] : ['--listener-port', String(hostClass.port)]),
      ...(ambiguous ? ['--allow-ambiguous-paths'] : []),
    ]
    return {
      verdict,
      answerer,
      readsHeader:
        responseHeader === undefined ? undefined : names.includes(responseHeader) || names.includes(WILDCARD),
      command: config === undefined ? undefined : commandFor(url, page, [...options, '--config', config]),
    }
  }
  return { url, ...page, responseHeader, before: sideOf('before'), after: sideOf('after') }
}
