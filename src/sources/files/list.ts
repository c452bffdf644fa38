// Splits a large `kind: List` into its items by scanning the text, so that each item can be parsed separately. A syntax
// tree of the whole List would take 60 times its size in memory, and block requests while it was built.
import { isMapping } from '../../resources/parse.js'
import { type AnchorScope, newAnchorScope, parseYaml, type Yaml } from './yaml.js'

/** A smaller List is not split, since parsing it whole takes only a few milliseconds. */
const MIN_LIST_BYTES = 16 * 1024

interface Span {
  readonly start: number
  readonly end: number
}

export interface SplitList {
  /** If `block` is true, each span includes its dash, and so parses as a sequence of one item. */
  readonly items: readonly Span[]
  readonly block: boolean
  /** The path of the items in the document: `['items']`, or empty for a top-level array. */
  readonly prefix: readonly string[]
  /** The `apiVersion` and `kind` that the items of a typed list, such as an HTTPRouteList, may omit. */
  readonly inherited: object
  readonly scope: AnchorScope
}

/**
 * Returns undefined unless the text is certainly a List. Yields after each item, so that the caller can let the event
 * loop run.
 */
export function* splitList(text: string): Generator<void, SplitList | undefined> {
  if (text.length < MIN_LIST_BYTES) return undefined
  const start = contentStart(text)
  const block = !'{['.includes(text.charAt(start))
  const items = block ? yield* blockItems(text, start) : yield* flowItems(text, start)
  const [first, last] = [items[0], items.at(-1)]
  if (!first || !last) return undefined

  // Verify the scan: replace all the items with one placeholder, and parse the rest. It must be valid YAML, with the
  // placeholder as the only element of `items` or of a top-level array.
  const scope = newAnchorScope()
  const placeholder = block ? `${/^ */.exec(text.slice(first.start, first.end))?.[0]}- 0\n` : '0'
  const { documents, faults } = yield* parseYaml(text.slice(0, first.start) + placeholder + text.slice(last.end), scope)
  const rest = faults.length === 0 && documents.length === 1 ? plainValue(documents[0]) : undefined
  const isPlaceholder = (value: unknown): boolean => Array.isArray(value) && value.length === 1 && value[0] === 0
  if (isPlaceholder(rest)) return { items, block, prefix: [], inherited: {}, scope }
  return isList(rest) && isPlaceholder(rest.items)
    ? { items, block, prefix: ['items'], inherited: inheritedFrom(rest), scope }
    : undefined
}

export function isList(value: unknown): value is Record<string, unknown> & { kind: string } {
  return isMapping(value) && typeof value.kind === 'string' && value.kind.endsWith('List') && 'items' in value
}

export function inheritedFrom({ apiVersion, kind }: Record<string, unknown> & { kind: string }): object {
  return kind === 'List' ? {} : { apiVersion, kind: kind.slice(0, -'List'.length) }
}

function plainValue(document: Yaml['documents'][number] | undefined): unknown {
  try {
    return document?.toJS({ maxAliasCount: -1 })
  } catch {
    // The caller then parses the whole document, which reports the error.
    return undefined
  }
}

/** The offset of the first character after any `---`, comments and blank lines. */
function contentStart(text: string): number {
  const filler = /^---(?=\s)|\s+|#.*/y
  let at = 0
  while (filler.test(text)) at = filler.lastIndex
  return at
}

/** Finds the items of a block sequence. Every further line of an item is indented more than the item's dash. */
function* blockItems(text: string, start: number): Generator<void, Span[]> {
  const key = /^(?:items|"items"|'items') *:(?: +#.*| *)\n/m.exec(text)
  const line = /^( *)(?:(-)(?=\s)|[^\s#])/gm
  line.lastIndex = text.startsWith('- ', start)
    ? text.lastIndexOf('\n', start) + 1
    : key
      ? key.index + key[0].length
      : text.length
  const starts: number[] = []
  let indent: number | undefined
  let found
  while ((found = line.exec(text))) {
    const depth = found[1]?.length ?? 0
    indent ??= depth
    if (depth > indent) continue
    if (depth < indent || !found[2]) break
    starts.push(found.index)
    yield
  }
  const end = found?.index ?? text.length
  return starts.map((at, i) => ({ start: at, end: starts[i + 1] ?? end }))
}

/** Finds the items of a JSON array or a YAML flow sequence. Only mappings and sequences count as items. */
function* flowItems(text: string, start: number): Generator<void, Span[]> {
  const mark = /[[\]{},"]|(?<=[\s[{,:])'|(?<=\s)#.*/g
  const itemDepth = text[start] === '[' ? 1 : 2
  const items: Span[] = []
  let inItems = false
  let depth = 0
  let itemStart = 0
  mark.lastIndex = start
  for (let found; (found = mark.exec(text));) {
    const { 0: sign, index } = found
    if (sign === '"' || sign === "'") mark.lastIndex = endOfQuoted(text, index)
    else if (sign === '{' || sign === '[') {
      if (inItems && depth === itemDepth) itemStart = index
      if (++depth === itemDepth && sign === '[') {
        inItems = itemDepth === 1 || /[\s{,]["']?items["']?\s*:\s*$/.test(text.slice(Math.max(0, index - 64), index))
      }
    } else if (sign === '}' || sign === ']') {
      if (--depth < itemDepth && inItems) return items
      if (!inItems || depth > itemDepth) continue
      const between = text.slice(items.at(-1)?.end ?? itemStart, itemStart)
      // Give up if anything but a comma stands between two items, since splitting would drop it.
      if (items.length > 0 && between.replace(/\s#.*/g, '').trim() !== ',') return []
      items.push({ start: itemStart, end: index + 1 })
      yield
    }
  }
  return []
}

function endOfQuoted(text: string, start: number): number {
  const stop = text[start] === '"' ? /\\.|"/gs : /''|'/g
  stop.lastIndex = start + 1
  for (let found; (found = stop.exec(text));) if (found[0].length === 1) return stop.lastIndex
  return text.length
}
