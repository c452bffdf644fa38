// An entry of `allowOriginExpressions` must match the whole origin, where other libraries search for a part of it. This
// finds an entry that was written for such a library, and works out its whole-origin form.
import { printable } from '../../text/quote.js'
import { memoized } from '../memo.js'
import { defaultPort, parseOrigin } from '../origin.js'
import type { CorsPolicy } from '../policy.js'
import { warnOnce } from '../warn.js'
import { lookalikeIn } from './lookalike.js'
import { asMeant, branchesOf, samplesOf, withDotsEscaped } from './samples.js'

/** A policy function may return the same expressions for many tenants, so each is examined once. */
const MAX_CACHED_EXPRESSIONS = 1024

const LOOPBACK = /^(?:localhost|127(?:\.\d+){3}|\[::1\])$/
const ANY_PORT = '(:\\d+)?'
const EXAMPLE = String.raw`/^https:\/\/.+\.example\.com$/`

/** Text for the expression, and a string that this text matches. */
type Addition = readonly [source: string, sample: string]

export function warnOfPartialExpressions({ allowOriginExpressions = [] }: CorsPolicy): void {
  for (const expression of allowOriginExpressions) warnOnce(problemsOf(String(expression)))
}

const problemsOf = memoized(MAX_CACHED_EXPRESSIONS, (literal): string[] => {
  const end = literal.lastIndexOf('/')
  const flags = literal.slice(end + 1).replace(/[gmy]/g, '')
  const branches = branchesOf(literal.slice(1, end))
  if (branches.every((tokens) => isWhole(tokens, flags))) return []
  const forms = branches.map((tokens) => (isWhole(tokens, flags) ? innerOf(tokens) : wholeForm(tokens, flags)))
  const fix = forms.includes(undefined)
    ? `write it from the scheme to the end of the host or port, in lower case and with no default port, as in ${EXAMPLE}`
    : `write /${forms.map((form) => `^${form}$`).join('|')}/${flags}`
  return [printable(`allowOriginExpressions: ${literal} must match a whole origin here, and not a part of one; ${fix}`)]
})

/** A branch without its anchors. */
const innerOf = (tokens: readonly string[]): string =>
  withDotsEscaped(tokens.slice(tokens[0] === '^' ? 1 : 0, tokens.at(-1) === '$' ? -1 : undefined))

function wholly(source: string, flags: string): RegExp | undefined {
  try {
    return new RegExp(`^(?:${source})$`, flags)
  } catch {
    // The branch refers to a group in another branch.
    return undefined
  }
}

/** Whether a browser could send this text as an origin, and the expression matches it. */
function admits(expression: RegExp | undefined, text: string): boolean {
  const origin = parseOrigin(text)
  if (!origin || text.endsWith(`:${defaultPort(origin.scheme)}`)) return false
  const isCutShort = /[.-]$/.test(origin.host) || /^\d+(?:\.\d+){0,2}$/.test(origin.host)
  return !isCutShort && expression?.test(text.toLowerCase()) === true
}

function isWhole(tokens: readonly string[], flags: string): boolean {
  const source = tokens.join('')
  const whole = wholly(source, flags)
  const samples = samplesOf(source).map(asMeant)
  if (!whole || samples.length === 0) return true
  // A wildcard may stand for the scheme, for the host, or for the rest of an address.
  const origins = samples
    .flatMap((sample) => [sample, sample.replace(/a$/, '1.1'), sample.replace(/a$/, '1')])
    .flatMap((sample) => [sample, `https://${sample}`, `https://a${sample}`, sample.replace(/^a?:/, 'https:')])
    .filter((text) => admits(whole, text))
  // With no `$`, `http://localhost` is the start of an origin that has a port.
  const lacksPort = (text: string): boolean =>
    LOOPBACK.test(text.replace(/^https?:\/\//, '')) && !whole.test(`${text}:3000`)
  const takesAPort = origins.some((text) => /:\d+$/.test(text))
  return origins.length > 0 && (tokens.at(-1) === '$' || takesAPort || !origins.some(lacksPort))
}

/** Undefined if no form is certain to be both what was meant and safe. */
function wholeForm(tokens: readonly string[], flags: string): string | undefined {
  const inner = innerOf(tokens).replace(/\\\/$/, (slash, at: number, all: string) =>
    all.slice(0, at).endsWith('/') ? slash : '',
  )
  for (const sample of samplesOf(inner)) {
    const host = sample.replace(/^.*\/\/|:\d*$/g, '')
    const [head, before] = headFor(sample, host)
    const [tail, after] = tokens.at(-1) === '$' ? ['', ''] : tailFor(sample, host)
    const form = wholly(head + inner + tail, flags)
    const isNamed = LOOPBACK.test(host) || host.includes('.')
    if (form && isNamed && admits(form, before + sample + after) && !lookalikeIn(form)) return head + inner + tail
  }
  return undefined
}

function headFor(sample: string, host: string): Addition {
  if (sample.includes('://')) return ['', '']
  if (LOOPBACK.test(host) || /^\d+\./.test(host)) return ['https?:\\/\\/', 'http://']
  return sample.startsWith('.') ? ['https:\\/\\/.+', 'https://a'] : ['https:\\/\\/(.+\\.)?', 'https://']
}

function tailFor(sample: string, host: string): Addition {
  if (sample.endsWith(':')) return ['\\d+', '3000']
  if (/:\d+$/.test(sample)) return ['', '']
  if (!/^\d+[\d.]*$/.test(host)) return [LOOPBACK.test(host) ? ANY_PORT : '', '']
  const missing = Array.from({ length: Math.max(0, 4 - host.split('.').filter(Boolean).length) })
  const dot = host.endsWith('.') || missing.length === 0 ? '' : '.'
  return [(dot && '\\.') + missing.map(() => '\\d+').join('\\.') + ANY_PORT, dot + missing.map(() => '1').join('.')]
}
