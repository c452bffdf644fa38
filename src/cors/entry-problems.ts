// Validators for the entries of a policy's lists, shared by the library, the manifest schemas and the flags. Each
// returns a message that says what is wrong and what to write instead, or undefined for a valid entry.
import { TOKEN } from './headers.js'
import { normalizeMethod, WILDCARD } from './policy.js'
import {
  CRD_ORIGIN,
  MAX_CRD_ORIGIN_LENGTH,
  MAX_PORT,
  MAX_WILDCARDS_IN_LABEL,
  NO_PORT,
  parseOriginPattern,
} from './origin.js'
import { quote, quoteList } from '../text/quote.js'

/** `elsewhere` is added to advice that names a field which the CRD lacks, as in " in a CORSPolicy". */
export function originProblem(value: string, elsewhere = ''): string | undefined {
  if (value.length > MAX_CRD_ORIGIN_LENGTH) {
    return `${quote(value)} is longer than ${MAX_CRD_ORIGIN_LENGTH} characters; write one origin in each entry`
  }
  if (CRD_ORIGIN.test(value)) return undefined
  if (value === 'null') return `"null" cannot be listed; set allowNullOrigin${elsewhere}`
  const typo = typoProblem(value)
  if (typo) return typo
  const lowerScheme = value.replace(/^https?:/i, (scheme) => scheme.toLowerCase())
  if (CRD_ORIGIN.test(lowerScheme)) return `${quote(value)} has an upper-case scheme; write ${quote(lowerScheme)}`
  if (parseOriginPattern(value)) {
    return `${quote(value)} is a pattern that allowOrigins does not support; list it in allowOriginPatterns${elsewhere}`
  }
  return `${quote(value)} is not an origin; write scheme://host or scheme://host:port, as in "https://app.example"`
}

export function originPatternProblem(value: string): string | undefined {
  if (value === WILDCARD) return undefined
  if (value === 'null') return '"null" cannot be listed; set allowNullOrigin'
  const pattern = parseOriginPattern(value)
  if (!pattern) {
    return (
      typoProblem(value) ??
      `${quote(value)} is not an origin pattern; write scheme://host[:port], where only * in the host is special, ` +
        'as in "https://pr-*.app.example" or "http://localhost:[3000,8080]"'
    )
  }
  if (value.includes('**')) return `${quote(value)} has **; write ${quote(value.replace(/\*+/g, '*'))}`
  if (pattern.host.split('.').some((label) => label.split('*').length - 1 > MAX_WILDCARDS_IN_LABEL)) {
    return `${quote(value)} has too many * in one label; use at most ${MAX_WILDCARDS_IN_LABEL}`
  }
  return portProblem(value)
}

/** The CRD's pattern accepts any 5 digits as a port, though its description allows only 1 to 65535. */
export function portProblem(value: string): string | undefined {
  const ports = parseOriginPattern(value)?.ports ?? 'any'
  if (ports === 'any' || ports.every((port) => port === NO_PORT || (port >= 1 && port <= MAX_PORT))) return undefined
  return `${quote(value)} has a port that is out of range; write one from 1 to ${MAX_PORT}`
}

export function headerNameProblem(value: string): string | undefined {
  if (TOKEN.test(value)) return undefined
  return spacingProblem(value) ?? `${quote(value)} is not a header name; write the name alone, as in "Content-Type"`
}

export function methodProblem(value: string): string | undefined {
  if (!TOKEN.test(value)) return spacingProblem(value) ?? `${quote(value)} is not a method; write one such as "PUT"`
  if (normalizeMethod(value) !== value) {
    return `${quote(value)} is not in upper case, and methods are case-sensitive; write ${quote(value.toUpperCase())}`
  }
  return undefined
}

export function wildcardProblem(values: readonly unknown[]): string | undefined {
  if (values.length < 2 || !values.includes(WILDCARD)) return undefined
  return '"*" cannot be combined with other entries; write ["*"] alone, or remove it'
}

/** Splits at commas and spaces, except inside a list of ports. */
export function splitEntries(value: string): string[] {
  return value.match(/(?:\[[^\]]*\]|\{[^}]*\}|[^\s,])+/g) ?? []
}

export function spacingProblem(value: string): string | undefined {
  const entries = splitEntries(value)
  if (entries.length > 1 && !value.includes(': ')) {
    return `${quote(value)} is several entries in one; write ${quoteList(entries)}`
  }
  if (entries.length !== 1 || entries[0] === value) return undefined
  return `${quote(value)} has a stray space or comma; write ${quote(entries[0])}`
}

function typoProblem(value: string): string | undefined {
  const fix = (fault: string, fixed: string): string | undefined =>
    parseOriginPattern(fixed) ? `${quote(value)} ${fault}; write ${quote(fixed)}` : undefined
  const spacing = spacingProblem(value)
  if (spacing) return spacing
  const parts = /^([a-z][a-z\d+.-]*:\/\/)?(?:([^/@]*)@)?([^/?#]*)(.*)$/is.exec(value)
  const [, scheme, userinfo, authority = '', rest = ''] = parts ?? []
  if (!scheme) return fix('has no scheme', `${/^(localhost|127\.)/.test(authority) ? 'http' : 'https'}://${authority}`)
  const origin = scheme + authority
  if (userinfo !== undefined) return fix('has a user name', origin)
  if (rest !== '') return fix(rest === '/' ? 'ends in a slash' : 'has a path, which an origin never has', origin)
  if (/[^\p{ASCII}]/u.test(value) && URL.canParse(value)) {
    return fix('is not in the ASCII form that browsers send', scheme + new URL(value).host)
  }
  return /[.:]$/.test(origin) ? fix('ends in a dot or a colon', origin.slice(0, -1)) : undefined
}
