// The `wide-expression` lint rule: finds an origin that a regular expression allows, but that its author probably did
// not intend. It generates sample origins from the expression's syntax tree, mutates them as an attacker would, and
// tests whether the expression still matches.
import { type AST, RegExpParser } from '@eslint-community/regexpp'
import { getDomain } from 'tldts'
import { parseOrigin } from '../../cors/origin.js'
import { expressionMatcher } from '../../cors/origin-matcher.js'
import { compileExpression } from '../../resources/expressions.js'
import { quote } from '../../text/quote.js'

/** The most samples kept at each step. An expression with more branches than this is only partly checked. */
const MAX_SAMPLES = 64

/** Marks the place in a sample where the expression has an unescaped `.`. */
const UNESCAPED_DOT = '\0'

const ATTACKER_ORIGINS = ['https://evil.example', 'http://evil.example', 'https://evil.com']

const matcherOf = (source: string): ((text: string) => boolean) => {
  const compiled = compileExpression(source)
  return (text) => typeof compiled !== 'string' && compiled.matches(text)
}

/** Hosting domains such as github.io count as public suffixes, since anyone can get a name under them. */
export const registrableDomainOf = (origin: string): string | null =>
  getDomain(parseOrigin(origin)?.host ?? '', { allowPrivateDomains: true })

/**
 * Reports an expression that allows too much or matches no origin. It can miss problems, since it only tests samples.
 */
export function expressionProblem(
  source: string,
): { trap: 'wide-expression' | 'no-origin'; message: string } | undefined {
  const matches = matcherOf(source)
  const match = expressionMatcher([{ source, matches }])
  const allows = (text: string): boolean => {
    const origin = parseOrigin(text)
    return origin !== undefined && match(origin) !== undefined
  }
  const never = (fix: string): ReturnType<typeof expressionProblem> => ({
    trap: 'no-origin',
    message: `${quote(source)} matches no whole origin; ${fix}`,
  })
  if (/^\/.*\/[a-z]*$/.test(source)) return never('write it without the slashes around it')
  const wide = (origin: string, fix: string): ReturnType<typeof expressionProblem> => ({
    trap: 'wide-expression',
    message: `${quote(source)} also lets in ${quote(origin)}; ${fix}`,
  })
  const asMeant = (sample: string): string => sample.replaceAll(UNESCAPED_DOT, '.')
  // A leading `.*` also matches the scheme, so a sample without a scheme is tried with https:// too.
  const samples = samplesOf(source).flatMap((sample) =>
    sample.includes('://') ? sample : [sample, `https://${sample}`],
  )
  for (const sample of samples.filter((one) => allows(asMeant(one)))) {
    const mutations = [...sample.matchAll(new RegExp(UNESCAPED_DOT, 'g'))].map(({ index }) =>
      asMeant(`${sample.slice(0, index)}x${sample.slice(index + 1)}`),
    )
    const unintended = mutations.find(allows)
    if (unintended) return wide(unintended, 'a dot matches any character, so write \\. for a dot')
  }
  const meant = samples.map(asMeant).filter(allows)
  const domains = new Set(meant.map(registrableDomainOf))
  const attacker = [...ATTACKER_ORIGINS, ...meant.flatMap(lookalikes)].find(
    (origin) => allows(origin) && !domains.has(registrableDomainOf(origin)),
  )
  if (attacker) return wide(attacker, 'end it in a domain of your own, with \\. before that domain')
  const anyScheme = meant.find((origin) => allows(origin.replace(/^[^:]*/, 'made-up')))
  if (anyScheme) return wide(anyScheme.replace(/^[^:]*/, 'http'), 'begin it with https://')
  const matched = samples.map(asMeant).filter(matches)
  if (meant.length > 0 || matched.length === 0) return undefined
  return matched.some((text) => parseOrigin(text))
    ? never('write it as a browser does, in lower case and with no default port')
    : never('begin it with https://, and give it no path')
}

/** Variations of an origin, on domains that an attacker could register. */
function lookalikes(origin: string): string[] {
  const [, scheme = '', host = '', port = ''] = /^(.*?\/\/)(.*?)(:\d+)?$/.exec(origin) ?? []
  const doubled = Array.from(host, (_, i) => host.slice(0, i + 1) + host.slice(i))
  const hosts = [`evil${host}`, `${host}.evil.example`, host.replace(/[^.]*$/, 'xyz'), ...doubled]
  return hosts.map((one) => scheme + one + port)
}

/**
 * The simplest strings that the expression matches. Empty if it uses RE2 syntax that has no JavaScript equivalent here.
 */
function samplesOf(source: string): string[] {
  const common = source
    .replace(/^\(\?i\)|\\[Az]/g, '')
    .replaceAll('(?P<', '(?<')
    .replace(/\\Q(.*?)(?:\\E|$)/g, (_, text: string) => text.replace(/\W/g, '\\$&'))
    // Replace a named character class with one of its members.
    .replace(/\[:[a-z]+:\]|\\p(?:\{\w+\}|\w)/g, (name) => (/digit|N/.test(name) ? '1' : 'a'))
  try {
    return ofAlternatives(new RegExpParser().parsePattern(common).alternatives)
  } catch {
    return []
  }
}

function ofAlternatives(alternatives: readonly AST.Alternative[]): string[] {
  const join = (heads: string[], element: AST.Element): string[] => {
    const tails = ofElement(element)
    return heads.flatMap((head) => tails.map((tail) => head + tail)).slice(0, MAX_SAMPLES)
  }
  return alternatives.flatMap(({ elements }) => elements.reduce(join, [''])).slice(0, MAX_SAMPLES)
}

function ofElement(element: AST.Element): string[] {
  switch (element.type) {
    case 'Character':
      return [String.fromCodePoint(element.value)]
    case 'Group':
    case 'CapturingGroup':
      return ofAlternatives(element.alternatives)
    case 'Quantifier': {
      const once = element.element.raw === '.' ? ['a'] : ofElement(element.element)
      return [...(element.min === 0 ? [''] : []), ...once.map((text) => text.repeat(Math.max(1, element.min)))]
    }
    case 'CharacterSet':
    case 'CharacterClass':
      return element.raw === '.'
        ? [UNESCAPED_DOT]
        : Array.from('abcdefghijklmnopqrstuvwxyz1234567890-.:/_A').filter(matcherOf(element.raw)).slice(0, 1)
    default:
      return ['']
  }
}
