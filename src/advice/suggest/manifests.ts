// Formats a suggestion as YAML. Text from the log is untrusted, so it is always quoted, with control characters
// escaped.
import { GATEWAY_GROUP, CORSWAY_GROUP } from '../../resources/common.js'
import { corsFilter } from '../../resources/cors.js'
import { asFlags, FLAGS_ROUTE, routeTitle } from '../../sources/flags.js'
import { quote } from '../../text/quote.js'
import type { WrittenPolicy } from '../../resources/expressions.js'
import type { ListField, Suggestion } from './suggestion.js'

/** The most values shown from each list of omitted values. */
const MAX_SHOWN = 20

const times = (count: number): string => `${count.toLocaleString('en')} request${count === 1 ? '' : 's'}`
const indented = (depth: number, lines: readonly string[]): string[] => lines.map((line) => ' '.repeat(depth) + line)

export function formatSuggestion(suggestion: Suggestion): string {
  const { route, requests, lists, warnings, notes, leftOut } = suggestion
  const comments = [
    `${routeTitle(route)}: from ${times(requests)} with another origin.`,
    ...warnings.map((warning) => `WARNING: ${warning}.`),
    ...notes,
  ]
  for (const [why, items] of leftOut) {
    if (items.length === 0) continue
    comments.push(
      `Left out, since ${why}:`,
      ...items.slice(0, MAX_SHOWN).map(({ text, count }) => `  ${quote(text)}: ${times(count)}`),
    )
    if (items.length > MAX_SHOWN) comments.push(`  and ${(items.length - MAX_SHOWN).toLocaleString('en')} more`)
  }
  const empty = lists.allowOrigins.length + lists.allowOriginPatterns.length === 0
  if (empty) comments.push('No origin qualifies, so there is no policy to suggest.')
  else if (route === FLAGS_ROUTE) comments.push(`As options of corsway serve: ${asFlags(policyOf(suggestion))}`)
  else
    comments.push(
      'Copy the filter into each rule of that route. The HTTPRoute below only holds it, and serves nothing.',
    )
  return [...comments.map((line) => `# ${line}`), ...(empty ? [] : manifestsOf(suggestion))].join('\n')
}

function filledLists({ lists }: Suggestion): [ListField, Suggestion['lists'][ListField]][] {
  // Object.entries() types keys as strings, but these are the ListField names.
  return (Object.entries(lists) as [ListField, Suggestion['lists'][ListField]][]).filter(
    ([, items]) => items.length > 0,
  )
}

function policyOf(suggestion: Suggestion): WrittenPolicy {
  const lists = filledLists(suggestion).map(([field, items]): [string, string[]] => [
    field,
    items.map(({ text }) => text),
  ])
  return { ...Object.fromEntries(lists), allowCredentials: suggestion.withCredentials > 0 }
}

function manifestsOf(suggestion: Suggestion): string[] {
  const { route, withCredentials } = suggestion
  const lists = filledLists(suggestion)
  const policy = [
    ...lists.flatMap(([field, items]) => [
      `${field}:`,
      ...items.map(({ text, count }) => `  - ${JSON.stringify(text)} # ${times(count)}`),
    ]),
    ...(withCredentials > 0 ? [`allowCredentials: true # ${times(withCredentials)}`] : []),
  ]
  const [namespace = '', own = ''] = route.split('/')
  // Add a suffix to the name, so that applying this by mistake cannot replace the real route.
  const name = JSON.stringify(`${own.slice(0, 240).replace(/[-.]+$/, '')}-suggested`)
  const head = (apiVersion: string, kind: string): string[] => [
    `apiVersion: ${apiVersion}`,
    `kind: ${kind}`,
    `metadata: { name: ${name}, namespace: ${JSON.stringify(namespace)} }`,
    'spec:',
  ]
  const routeWith = (filter: string[]): string[] => [
    ...head(`${GATEWAY_GROUP}/v1`, 'HTTPRoute'),
    // If the files have no Gateway, every route is served. This hostname keeps requests away from this route.
    '  hostnames: [suggested.invalid]',
    '  rules:',
    '    - filters:',
    ...indented(8, filter),
  ]

  if (corsFilter.safeParse(policyOf(suggestion)).success)
    return routeWith(['- type: CORS', '  cors:', ...indented(4, policy)])
  const reference = `  extensionRef: { group: ${CORSWAY_GROUP}, kind: CORSPolicy, name: ${name} }`
  return [
    ...routeWith(['- type: ExtensionRef', reference]),
    '---',
    ...head(`${CORSWAY_GROUP}/v1alpha1`, 'CORSPolicy'),
    ...indented(2, policy),
  ]
}
