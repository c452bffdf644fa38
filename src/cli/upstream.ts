// The options that say how `serve --upstream` reaches its server: their checks, their warnings and the backend they make.
import { readFileSync } from 'node:fs'
import { InvalidArgumentError } from 'commander'
import type { BackendOverride } from '../compile/options.js'
import { certificatesIn } from '../http/tls/trust.js'
import type { WrittenPolicy } from '../resources/expressions.js'
import { readFault } from '../text/read-fault.js'
import * as values from './values.js'

export interface UpstreamFlags {
  upstream?: ReturnType<typeof values.upstream>
  upstreamCa?: string[]
  upstreamInsecure?: boolean
  rewriteHost?: boolean
  rewriteOrigin?: boolean
}

const A_PEM_FILE = "the path of a PEM file that holds the server's certificate, or its authority's"

/** Reads the file of `--upstream-ca`, and returns its certificates. */
export function caFile(path: string): string[] {
  let text
  try {
    text = readFileSync(path, 'latin1')
  } catch (error) {
    // The cast is safe: reading a file throws only system errors.
    const fault = error as NodeJS.ErrnoException
    if (fault.code === 'EISDIR') values.refuse(A_PEM_FILE)
    throw new InvalidArgumentError(`It cannot be read: ${readFault(fault)}.`)
  }
  return certificatesIn(text) ?? values.refuse(A_PEM_FILE)
}

const listsOrigins = (policy: WrittenPolicy): boolean =>
  [policy.allowOrigins, policy.allowOriginPatterns, policy.allowOriginExpressions, policy.allowNullOrigin].some(Boolean)

export function findUpstreamMisuse(flags: UpstreamFlags, policy: WrittenPolicy): string | undefined {
  const { upstream, upstreamCa, upstreamInsecure, rewriteOrigin } = flags
  const tlsFlag = upstreamCa ? '--upstream-ca' : upstreamInsecure ? '--upstream-insecure' : undefined
  if (!upstream) {
    if (tlsFlag)
      return `${tlsFlag} goes with --upstream; for a route's backend, name its authority in a BackendTLSPolicy`
    if (rewriteOrigin) return '--rewrite-origin goes with --upstream; a route sets headers with a RequestHeaderModifier'
    return undefined
  }
  if (upstreamCa && upstreamInsecure) return '--upstream-insecure would ignore --upstream-ca; remove one of them'
  if (tlsFlag && !upstream.url.startsWith('https:'))
    return `${tlsFlag} goes with an https:// --upstream; change the URL, or remove the option`
  if (rewriteOrigin && !listsOrigins(policy))
    return '--rewrite-origin rewrites only an allowed origin; add --allow-origin https://app.example'
  return undefined
}

/** Sends the backendRef `name` to the upstream. Undefined without `--upstream`. */
export function upstreamBackends(name: string, flags: UpstreamFlags): BackendOverride[] | undefined {
  const { upstream, upstreamCa: ca, upstreamInsecure: insecure, rewriteHost = false, rewriteOrigin } = flags
  if (!upstream) return undefined
  const mount = { ...upstream, rewriteHost, rewriteOrigin }
  return [{ ...values.backend(`${name}=${upstream.url}`), mount, trust: { ca, insecure } }]
}

export async function upstreamWarnings(flags: UpstreamFlags, policy: WrittenPolicy): Promise<string[]> {
  const warnings = []
  if (flags.upstreamInsecure)
    warnings.push(
      "with --upstream-insecure, the upstream's certificate is not verified, so anyone on the network path can pose as it; prefer --upstream-ca FILE",
    )
  if (flags.rewriteOrigin && (await admitsStrangers(policy)))
    warnings.push(
      "with --rewrite-origin, this policy lets sites that you do not own pass the upstream's CSRF check; list the origins that you own",
    )
  return warnings
}

/** Passing a CSRF check needs as much trust as credentials do, so the same lint rules apply. */
async function admitsStrangers(policy: WrittenPolicy): Promise<boolean> {
  const { lintPolicy } = await import('../advice/lint/policy.js')
  const findings = lintPolicy({ ...policy, allowCredentials: true })
  return findings.some(({ trap }) => trap === 'open-credentials' || trap === 'wide-expression')
}

/** The gateway's URL says 127.0.0.1, and a browser keeps no cookie if a page on localhost calls that. */
export function cookieNotice(policy: WrittenPolicy, url = ''): string | undefined {
  const { allowCredentials, allowOrigins = [], allowOriginPatterns = [] } = policy
  const [, port] = /^http:\/\/127\.0\.0\.1(:\d+)$/.exec(url) ?? []
  const onLocalhost = [...allowOrigins, ...allowOriginPatterns].some((entry) => /^http:\/\/localhost(:|$)/i.test(entry))
  return port && allowCredentials && onLocalhost
    ? `for cookies to work, a page on localhost must call http://localhost${port}, since 127.0.0.1 is another site`
    : undefined
}
