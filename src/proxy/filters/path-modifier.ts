import type { PathModifier } from '../../resources/filters.js'
import type { Passage } from './filter.js'

/** The CRD takes any text as a path, so whatever a path cannot hold is percent-encoded. */
function asPath(text: string): string {
  const encoded = text.replace(/[^\w.~!$&'()*+,;=:@/%-]+/gu, (run) =>
    Buffer.from(run).toString('hex').toUpperCase().replace(/../g, '%$&'),
  )
  return encoded.startsWith('/') ? encoded : `/${encoded}`
}

export function pathEditor(modifier: PathModifier | undefined): (passage: Passage) => string {
  if (!modifier) return ({ path }) => path
  const full = asPath(modifier.replaceFullPath ?? modifier.replacePrefixMatch ?? '')
  if (modifier.type === 'ReplaceFullPath') return () => full
  const prefix = full.replace(/\/$/, '')
  return (passage) => prefix + restOf(passage) || '/'
}

/** What follows the prefix that was matched: nothing, or a path. */
export function restOf({ request, match }: Passage): string {
  // Counted in segments, since the client may have spelt the prefix with escapes.
  const matched = match.pathType === 'RegularExpression' ? Infinity : match.path.split('/').length
  return ['', ...request.path.split('/').slice(matched)].join('/')
}
