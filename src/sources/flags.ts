// The source for `serve --upstream`. It turns the policy flags into one CORSPolicy and one HTTPRoute.
import type { WrittenPolicy } from '../resources/expressions.js'
import { CORSWAY_GROUP, GATEWAY_GROUP } from '../resources/common.js'
import type { Diagnostic } from '../resources/diagnostic.js'
import type { Resource } from '../resources/kinds.js'
import { parseResource } from '../resources/parse.js'
import { shellWord } from '../text/quote.js'
import type { Configuration, Source } from './configuration.js'

/** The name of the generated backendRef for `--upstream`. */
export const UPSTREAM = 'upstream'

/** The name of the generated route in logs and metrics. */
export const FLAGS_ROUTE = 'default/flags'

/** What a message calls a route from the log. */
export const routeTitle = (route: string): string => (route === FLAGS_ROUTE ? 'corsway serve --upstream' : route)

const FLAG_OF_FIELD: Record<keyof WrittenPolicy, string> = {
  allowOrigins: '--allow-origin',
  allowOriginPatterns: '--allow-origin-pattern',
  allowOriginExpressions: '--allow-origin-expression',
  allowTiming: '--allow-timing',
  reportOnly: '--report-only',
  allowMethods: '--allow-method',
  allowHeaders: '--allow-header',
  exposeHeaders: '--expose-header',
  allowCredentials: '--allow-credentials',
  allowNullOrigin: '--allow-null-origin',
  allowPrivateNetwork: '--allow-private-network',
  enforce: '--enforce',
  maxAge: '--max-age',
}
const flags = new Map<unknown, string>(Object.entries(FLAG_OF_FIELD))

/** Replaces field names in a message with flags: `allowOrigins` becomes `--allow-origin`. Skips quoted values. */
export function inFlagTerms(message: string): string {
  return message.replace(/"(?:[^"\\]|\\.)*"|\b(?:allow|max|expose|report)[A-Z]\w+/g, (word) => flags.get(word) ?? word)
}

/** Formats a policy as the `serve` options that produce it. */
export function asFlags(policy: WrittenPolicy): string {
  const words = Object.entries(policy).flatMap(([field, value]: [string, unknown]) => {
    const flag = flags.get(field) ?? field
    if (!value) return []
    if (value === true) return [flag]
    const list = [value].flat().map(String)
    return (field === 'allowOriginExpressions' ? list : [list.join(',')]).flatMap((text) =>
      text.startsWith('-') ? `${flag}=${text}` : [flag, text],
    )
  })
  return words.map(shellWord).join(' ')
}

/** Builds the CORSPolicy and the HTTPRoute, and validates them as if they came from a file. */
function configurationFromFlags(policy: WrittenPolicy): Configuration {
  const metadata = { name: 'flags' }
  const extensionRef = { group: CORSWAY_GROUP, kind: 'CORSPolicy', name: metadata.name }
  const rule = { filters: [{ type: 'ExtensionRef', extensionRef }], backendRefs: [{ name: UPSTREAM, port: 80 }] }
  const objects = [
    { apiVersion: `${CORSWAY_GROUP}/v1alpha1`, kind: 'CORSPolicy', metadata, spec: policy },
    { apiVersion: `${GATEWAY_GROUP}/v1`, kind: 'HTTPRoute', metadata, spec: { rules: [rule] } },
  ]
  const place = (path: readonly unknown[]): { file: string } => ({ file: flags.get(path[1]) ?? '--upstream' })
  const resources: Resource[] = []
  const diagnostics: Diagnostic[] = []
  for (const parsed of objects.map(parseResource)) {
    if (parsed.outcome === 'valid') resources.push(parsed.resource)
    if (parsed.outcome !== 'invalid') continue
    for (const { path, message } of parsed.problems) {
      diagnostics.push({ severity: 'error', ...place(path), path: '', message: inFlagTerms(message) })
    }
  }
  return { resources, diagnostics, generated: true, locate: (_resource, path) => place(path) }
}

export function flagSource(policy: WrittenPolicy): Source {
  return {
    start: (accept) => accept(configurationFromFlags(policy)),
    reload: () => undefined,
    stop: () => Promise.resolve(),
  }
}
