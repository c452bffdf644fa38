// Lint rules for one CORS policy: settings that are valid, but probably a mistake. `check`, `suggest` and `serve`
// import this on demand.
import { getDomain, parse } from 'tldts'
import { isLoopback } from '../browser.js'
import { portProblem } from '../../cors/entry-problems.js'
import { engineOf, type WrittenPolicy } from '../../resources/expressions.js'
import { expressionProblem } from './wide-expression.js'
import { fixedSuffix, isAddressPattern, type OriginPattern, parseOriginPattern } from '../../cors/origin.js'
import { WILDCARD } from '../../cors/policy.js'
import { quote } from '../../text/quote.js'

export const POLICY_LINT_RULES = [
  'open-credentials',
  'http-credentials',
  'missing-apex',
  'max-age',
  'no-origin',
  'literal-star',
  'set-cookie',
  'wide-expression',
  'report-only',
] as const

export interface PolicyFinding {
  /** The lint rule's name. `trap` is its key in the JSON of `corsway check`. */
  readonly trap: (typeof POLICY_LINT_RULES)[number]
  readonly path: readonly (string | number)[]
  readonly message: string
}

/** The longest time that any browser caches a preflight, in seconds. This is Firefox's limit. */
const LONGEST_MAX_AGE = 86_400

/** Hosting domains such as github.io count as public suffixes, since anyone can get a name under them. */
const SUFFIXES = { allowPrivateDomains: true }

const PRIVATE_RANGE = /^(10|192\.168|172\.(1[6-9]|2\d|3[01]))\./

/** Reports an IPv4 pattern that can never match. Each `*` matches one octet, and only a leading `*` matches several. */
function addressProblem({ source, host }: OriginPattern): string | undefined {
  if (!host.includes(WILDCARD) || !isAddressPattern(host)) return undefined
  const parts = host.split('.').length
  if (parts === 4 || (parts < 4 && host.startsWith('*.'))) return undefined
  return `${quote(source)} matches no address, since each * is one number; write four parts, as in 192.168.*.*`
}

export function lintPolicy(policy: WrittenPolicy): PolicyFinding[] {
  const { allowOrigins = [], allowOriginPatterns = [], allowCredentials, allowNullOrigin, maxAge = 0 } = policy
  const engine = engineOf(policy)
  const findings: PolicyFinding[] = []
  const reportOpenCredentials = (path: PolicyFinding['path'], who: string): void => {
    const message = `with allowCredentials, ${who} can read responses as the signed-in user; list the origins that you own`
    if (allowCredentials) findings.push({ trap: 'open-credentials', path, message })
  }

  for (const [field, entries] of Object.entries({ allowOrigins, allowOriginPatterns })) {
    const written = new Set(entries)
    entries.forEach((entry, i) => {
      const path = [field, i]
      const pattern = parseOriginPattern(entry)
      if (!pattern) return reportOpenCredentials(path, 'every site')
      const impossible = portProblem(entry) ?? addressProblem(pattern)
      if (impossible) findings.push({ trap: 'no-origin', path, message: impossible })
      if (isLoopback(pattern.host)) return
      const address = pattern.host.includes(WILDCARD) && isAddressPattern(pattern.host)
      if (address && !PRIVATE_RANGE.test(pattern.host))
        return reportOpenCredentials(path, `anyone at an address that fits ${quote(entry)}`)
      if (!address && isRegistrable(pattern))
        return reportOpenCredentials(path, `anyone who gets a name that fits ${quote(entry)}`)
      if (allowCredentials && pattern.scheme === 'http') {
        const message = `with allowCredentials, anyone on the network path can pose as ${quote(entry)}; write https://`
        findings.push({ trap: 'http-credentials', path, message })
      }
      // The author of `*.example.com` usually means the whole site, but the wildcard does not match `example.com`.
      const domain = pattern.host.slice(2)
      const apex = entry.replace('*.', '')
      const listed = written.has(apex) || engine.matchOrigin(apex) !== undefined
      if (pattern.host.startsWith('*.') && getDomain(domain, SUFFIXES) === domain && !listed) {
        findings.push({
          trap: 'missing-apex',
          path,
          message: `${quote(entry)} does not cover ${domain} itself; add ${quote(apex)} if it should`,
        })
      }
    })
  }
  const { allowOriginExpressions = [], reportOnly } = policy
  allowOriginExpressions.forEach((source, i) => {
    const problem = expressionProblem(source)
    if (problem) findings.push({ ...problem, path: ['allowOriginExpressions', i] })
  })
  if (reportOnly) {
    const message =
      'nothing of this policy is being applied, and its decisions are only logged; remove reportOnly to apply it'
    findings.push({ trap: 'report-only', path: ['reportOnly'], message })
  }
  if (allowNullOrigin) reportOpenCredentials(['allowNullOrigin'], 'every site, from a sandboxed frame,')
  if (maxAge > LONGEST_MAX_AGE) {
    const message = `Firefox keeps a preflight for ${LONGEST_MAX_AGE} s at most, and Chromium for 7200; write ${LONGEST_MAX_AGE}`
    findings.push({ trap: 'max-age', path: ['maxAge'], message })
  }
  if (
    allowOrigins.length + allowOriginPatterns.length + allowOriginExpressions.length === 0 &&
    !allowNullOrigin &&
    !reportOnly
  ) {
    findings.push({ trap: 'no-origin', path: [], message: 'this policy allows no origin; add allowOrigins' })
  }
  return [...findings, ...lintHeaderNames(policy)]
}

function lintHeaderNames({ allowHeaders = [], exposeHeaders = [] }: WrittenPolicy): PolicyFinding[] {
  return Object.entries({ allowHeaders, exposeHeaders }).flatMap(([field, names]) =>
    names.flatMap((name, i): PolicyFinding[] => {
      const path = [field, i]
      if (name !== WILDCARD && name.includes(WILDCARD)) {
        return [
          {
            trap: 'literal-star',
            path,
            message: `the * in ${quote(name)} is no wildcard; list each name, or write "*" alone`,
          },
        ]
      }
      const cookie = field === 'exposeHeaders' && /^set-cookie$/i.test(name)
      return cookie
        ? [
            {
              trap: 'set-cookie',
              path,
              message: 'no page can read Set-Cookie, and cookies are set without it; remove it',
            },
          ]
        : []
    }),
  )
}

/** Whether anyone could register a host that matches, because the wildcard covers part of the registrable domain. */
function isRegistrable({ host }: OriginPattern): boolean {
  if (!host.includes(WILDCARD)) return false
  const suffix = fixedSuffix(host)
  return suffix === '' || (parse(`x.${suffix}`, SUFFIXES).publicSuffix?.length ?? 0) >= suffix.length
}
