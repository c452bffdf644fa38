// Parses and validates one section of a file: the text between two `---` lines, or one item of a large List.
import type { Diagnostic, FieldPath, Problem } from '../../resources/diagnostic.js'
import type { Resource } from '../../resources/kinds.js'
import { isMapping, looksLikeOurs, parseResource } from '../../resources/parse.js'
import { inheritedFrom, isList, type SplitList } from './list.js'
import { offsetOf, parseYaml, UNRENDERED_TEMPLATE, runToCompletion, type Yaml } from './yaml.js'

/** Both are 1-based, and relative to the start of the section. */
export interface Position {
  readonly line: number
  readonly column: number
}

export interface Entry {
  readonly resource: Resource
  readonly document: number
  /** The resource's path in its document, such as `['items', 3]` in a List. Empty if it is the whole document. */
  readonly prefix: FieldPath
}

export interface ReadSection {
  readonly text: string
  readonly entries: readonly Entry[]
  readonly findings: readonly Finding[]
  /** The number of Kubernetes objects in the section, including kinds that Corsway does not read. */
  readonly objects: number
}

export interface Finding extends Position, Problem {
  /**
   * `stray` is valid YAML that is not a Kubernetes object. The loader decides from the rest of the file whether a
   * `stray` or `syntax` finding is an error, a warning, or a reason to skip the file.
   */
  readonly severity: Diagnostic['severity'] | 'stray' | 'syntax'
}

const TOP: FieldPath = []

/** If `list` is given, `text` is one item of that List. */
export function* readSection(text: string, list?: SplitList): Generator<void, ReadSection> {
  const yaml = yield* parseYaml(text, list?.scope)
  const position = positionsIn(text)
  const entries: Entry[] = []
  const findings = yaml.faults.map(({ offset, message }): Finding => ({
    severity: 'syntax',
    ...position(offset),
    path: TOP,
    message,
  }))
  let objects = 0

  const documents = yaml.faults.length > 0 ? [] : yaml.documents
  documents.forEach((document, index) => {
    const report = (severity: Finding['severity'], prefix: FieldPath, { path, message }: Problem): void => {
      const full = [...prefix, ...path]
      findings.push({ severity, ...position(offsetOf(document, full)), path: full, message })
    }
    let value: unknown
    try {
      // The library's alias limit is turned off, since parseYaml has applied MAX_ALIASED_VALUES.
      value = document.toJS({ maxAliasCount: -1 })
    } catch (error) {
      const cause = error instanceof Error ? error.message : String(error)
      report('syntax', TOP, { path: [], message: `is not valid YAML: ${cause}; check its anchors and << keys` })
    }
    for (const [object, prefix] of list ? objectsInItem(value, list) : objectsIn(value, TOP)) {
      objects++
      const parsed = parseResource(object)
      if (parsed.outcome === 'skipped' && parsed.notice) report('warning', prefix, parsed.notice)
      if (parsed.outcome === 'invalid') {
        const stray = !looksLikeOurs(object)
        if (stray) objects--
        for (const { path, message } of parsed.problems)
          report(stray ? 'stray' : 'error', prefix, { path, message: unrendered(message) ?? message })
      }
      if (parsed.outcome !== 'valid') continue
      entries.push({ resource: parsed.resource, document: index, prefix })
      for (const path of text.includes('\uFFFD') ? undecodable(parsed.resource, TOP) : []) {
        report('error', prefix, { path, message: 'has bytes that are not UTF-8; save the file as UTF-8' })
      }
    }
  })
  findings.sort((a, b) => a.line - b.line || a.column - b.column)
  return { text, entries: entries.slice(), findings: findings.slice(), objects }
}

/**
 * A quoted `{{ template }}` or a `$VARIABLE` is valid YAML, and only fails validation. A validation message begins with
 * the quoted value, so this looks there, and returns a clearer message if it finds either.
 */
function unrendered(message: string): string | undefined {
  if (/^"[^"]*\{\{/.test(message)) return UNRENDERED_TEMPLATE
  const [, variable] = /^"[^"]*?(\$\{[^}"]*\}|\$\([A-Z_]\w*\)|\$[A-Z_]{2}\w*)/.exec(message) ?? []
  return (
    variable &&
    `has the variable ${variable}, which was not substituted; render the file first, as with: envsubst < FILE | corsway check -`
  )
}

/**
 * Returns a function that finds a field's line and column. Syntax trees are too large to keep, and few fields need a
 * position, so it parses the section again.
 */
export function createLocator(): (section: ReadSection, entry: Entry, path: FieldPath) => Position {
  let last: WeakRef<{ section: ReadSection; yaml: Yaml; position: (offset: number) => Position }> | undefined
  return (section, entry, path) => {
    let parsed = last?.deref()
    if (parsed?.section !== section) {
      parsed = { section, yaml: runToCompletion(parseYaml(section.text)), position: positionsIn(section.text) }
      last = new WeakRef(parsed)
    }
    const document = parsed.yaml.documents[entry.document]
    return parsed.position(document ? offsetOf(document, [...entry.prefix, ...path]) : 0)
  }
}

function positionsIn(text: string): (offset: number) => Position {
  let lineStarts: number[] | undefined
  return (offset) => {
    lineStarts ??= [0, ...Array.from(text.matchAll(/\n/g), ({ index }) => index + 1)]
    let line = 0
    for (let step = 2 ** Math.floor(Math.log2(lineStarts.length)); step >= 1; step /= 2) {
      if ((lineStarts[line + step] ?? Infinity) <= offset) line += step
    }
    return { line: line + 1, column: offset - (lineStarts[line] ?? 0) + 1 }
  }
}

/**
 * Yields each object with its path. Expands Lists, as `kubectl get -o yaml` and the API write them, and skips empty
 * documents, which Helm emits.
 */
function* objectsIn(
  value: unknown,
  prefix: FieldPath,
  isDocument = prefix.length === 0,
): Generator<[unknown, FieldPath]> {
  if (value === null || value === undefined) return
  if (Array.isArray(value) && isDocument) {
    for (const [i, item] of value.entries()) yield* objectsIn(item, [i])
  } else if (isList(value)) {
    const inherited = inheritedFrom(value)
    const items: unknown[] = Array.isArray(value.items) ? value.items : [value.items]
    for (const [i, item] of items.entries()) {
      yield* objectsIn(isMapping(item) ? { ...inherited, ...item } : item, [...prefix, 'items', i])
    }
  } else {
    yield [value, prefix]
  }
}

function objectsInItem(value: unknown, { block, inherited }: SplitList): Generator<[unknown, FieldPath]> {
  const item: unknown = block && Array.isArray(value) ? value[0] : value
  return objectsIn(isMapping(item) ? { ...inherited, ...item } : item, block ? [0] : TOP, false)
}

/** The paths of the strings that contain U+FFFD, which `decode()` puts in place of invalid bytes. */
function undecodable(value: unknown, path: FieldPath): FieldPath[] {
  if (typeof value === 'string') return value.includes('\uFFFD') ? [path] : []
  if (Array.isArray(value)) return value.flatMap((item, i) => undecodable(item, [...path, i]))
  return isMapping(value) ? Object.entries(value).flatMap(([key, item]) => undecodable(item, [...path, key])) : []
}
