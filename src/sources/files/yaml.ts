// Parses YAML as kubectl does, with limits on size, depth and aliases. Each error message says how to fix the error.
import {
  type Alias,
  Composer,
  type Document,
  isAlias,
  isCollection,
  isMap,
  isNode,
  isPair,
  isScalar,
  isSeq,
  Lexer,
  Parser,
  type Tags,
  type YAMLError,
} from 'yaml'
import type { FieldPath } from '../../resources/diagnostic.js'
import { fitsInHeap, EXCEEDS_HEAP } from '../../runtime/heap.js'
import { MAX_ALIASED_VALUES, MAX_DEPTH, MAX_DOCUMENT_BYTES, mebibytes } from './limits.js'

export interface SyntaxFault {
  readonly offset: number
  readonly message: string
}

export interface Yaml {
  readonly documents: readonly Document.Parsed[]
  readonly faults: readonly SyntaxFault[]
}

/** The text between two `---` lines. It can be parsed without the rest of the file. */
export interface Section {
  readonly text: string
  readonly firstLine: number
}

/** kubectl reads YAML 1.1, except that base-60 numbers and dates stay strings, and a float needs a digit. */
const kubectlTags = (tags: Tags): Tags =>
  tags.flatMap((tag): Tags => {
    if (typeof tag === 'string' || tag.collection) return [tag]
    if (tag.format === 'TIME' || tag.tag.endsWith(':timestamp')) return []
    const loose = tag.tag.endsWith(':float') && (tag.test?.test('.') || tag.test?.test('e1'))
    return [loose ? { ...tag, test: new RegExp(`^(?=[-+]?\\.?\\d)${tag.test?.source}`) } : tag]
  })

let tagsOfKubectl: Tags | undefined
const OPTIONS = {
  version: '1.1',
  merge: true,
  // The library's check for duplicate keys takes quadratic time. structureFault() checks in linear time.
  uniqueKeys: false,
  logLevel: 'silent',
  customTags: (tags: Tags) => (tagsOfKubectl ??= kubectlTags(tags)).slice(),
} as const

/** An upper estimate of the heap that each lexeme still needs while its tokens are turned into a resource. */
const BYTES_FOR_EACH_LEXEME = 250
const LEXEMES_BETWEEN_CHECKS = 10_000

const DUPLICATE_KEY = 'this field is written twice; keep one, or put a --- line between two resources'
const TOO_DEEP = `nests deeper than ${MAX_DEPTH} levels; check its brackets and indentation`
const NON_BREAKING_INDENT = 'has a non-breaking space where YAML needs a plain one; type the spaces again'
/** Matches a non-ASCII space in the indentation, or after a key or a dash. Text copied from a web page has them. */
const NON_BREAKING_SPACE = /^ *(?:-|(?:- )?[\w.-]+:)?[\u00A0\u2000-\u200B\u3000]/m
export const UNRENDERED_TEMPLATE =
  'has a template that was not rendered; run `helm template` first, and load its output'

export function splitSections(text: string): Section[] {
  const sections: Section[] = []
  let start = 0
  let firstLine = 1
  let line = 1
  for (let at = text.indexOf('\n'); at >= 0; at = text.indexOf('\n', at + 1)) {
    line++
    if (text.charCodeAt(at + 1) !== 0x2d || !/^---(?:\s|$)/.test(text.slice(at + 1, at + 5))) continue
    sections.push({ text: text.slice(start, at + 1), firstLine })
    start = at + 1
    firstLine = line
  }
  sections.push({ text: text.slice(start), firstLine })
  return sections
}

/** The anchors that aliases may refer to. The items of a List are parsed separately, but share one scope. */
export interface AnchorScope {
  readonly anchors: Map<string, Extent & { node: ReturnType<Alias['resolve']> }>
  /** The number of values that aliases have added so far. */
  aliased: number
}

interface Extent {
  values: number
  depth: number
}

export const newAnchorScope = (): AnchorScope => ({ anchors: new Map(), aliased: 0 })

/** Runs a generator to its end synchronously, for a caller that cannot yield to the event loop. */
export function runToCompletion<T>(steps: Generator<void, T>): T {
  for (;;) {
    const step = steps.next()
    if (step.done) return step.value
  }
}

/**
 * Yields every LEXEMES_BETWEEN_CHECKS lexemes, so that the caller can let the event loop run. If the result has faults,
 * use its documents only to look up positions.
 */
export function* parseYaml(source: string, scope?: AnchorScope): Generator<void, Yaml> {
  const refused = (offset: number, message: string): Yaml => ({ documents: [], faults: [{ offset, message }] })
  if (source.length > MAX_DOCUMENT_BYTES) {
    return refused(0, `one document is over ${mebibytes(MAX_DOCUMENT_BYTES)}; separate its resources with --- lines`)
  }
  const comment = commentInJson(source)
  if (comment !== undefined)
    return refused(comment, 'has a comment, which JSON does not allow; remove it, or write YAML, with # for comments')
  // Turn directives into comments. A directive applies to the next section, and does not change what kubectl reads.
  const text = source.replace(/^%(?=YAML |TAG )/gm, '#')
  const parser = new Parser()
  const tokens = []
  let lexemes = 0
  for (const lexeme of new Lexer().lex(text)) {
    tokens.push(...parser.next(lexeme))
    if (parser.stack.length > MAX_DEPTH) return refused(parser.offset, TOO_DEEP)
    if (++lexemes % LEXEMES_BETWEEN_CHECKS !== 0) continue
    if (!fitsInHeap(lexemes * BYTES_FOR_EACH_LEXEME)) return refused(0, `one document ${EXCEEDS_HEAP}`)
    yield
  }
  tokens.push(...parser.end())

  const documents = [...new Composer(OPTIONS).compose(tokens, true, text.length)]
  const errors = documents.flatMap((document) => document.errors)
  const template = errors.length > 0 ? text.search(/\{\{(?<=^[^#\n]{0,500}\{\{)/m) : -1
  if (template >= 0) return refused(template, UNRENDERED_TEMPLATE)
  // After one syntax error the parser is guessing, so the rest of the section is not reported.
  if (errors[0]) return { documents: [], faults: [explain(errors[0], text)] }
  const faults = documents.flatMap((document) => structureFault(document, scope ?? newAnchorScope()) ?? [])
  return { documents, faults }
}

/** The offset of a JavaScript-style comment in JSON text. YAML would read the comment as part of a key. */
function commentInJson(text: string): number | undefined {
  if (!/^\s*(?:[[{]\s*)*(?:\/[/*]|(?<=[[{]\s*)")/.test(text.slice(0, 1000))) return undefined
  for (const { 0: found, index } of text.matchAll(
    /"(?:[^"\\\n]|\\.){0,4096}"|(?<=(?:^|[,"[\]{}]|\d |e )[ \t]{0,200})\/[/*]/gm,
  )) {
    if (found.startsWith('/')) return index
  }
  return undefined
}

function explain({ code, message, pos: [offset] }: YAMLError, text: string): SyntaxFault {
  const rest = text.slice(offset, offset + 300)
  if (code === 'TAB_AS_INDENT') return { offset, message: 'is indented with a tab; indent with spaces' }
  if (rest.startsWith('*')) return { offset, message: unquotedStar(/^[^\s,\]]*/.exec(rest)?.[0] ?? '*') }
  if (rest.startsWith('```')) return { offset, message: 'has a Markdown code fence; remove the ``` lines' }
  const odd = NON_BREAKING_SPACE.exec(text)
  if (odd) return { offset: odd.index, message: NON_BREAKING_INDENT }
  return { offset, message: `is not valid YAML: ${message}; check the indentation, quotes and brackets here` }
}

function unquotedStar(word: string): string {
  return `YAML reads an unquoted * as an alias; write ${JSON.stringify(word)} in quotes`
}

/**
 * Finds duplicate and malformed keys. Also measures what the aliases would expand to, without expanding them, and
 * reports a document that would be too large or too deep.
 */
function structureFault(document: Document.Parsed, scope: AnchorScope): SyntaxFault | undefined {
  const { anchors } = scope
  let fault: SyntaxFault | undefined

  function measure(node: unknown): Extent {
    const extent = { values: 1, depth: 0 }
    const refuse = (at: unknown, message: string): void => {
      fault ??= { offset: (isNode(at) && at.range?.[0]) || 0, message }
    }
    if (isAlias(node)) {
      const target = anchors.get(node.source)
      if (!target) refuse(node, `${unquotedStar(`*${node.source}`)}, or define that anchor above it`)
      // Override two methods of `yaml` 2.9. Its resolve() searches the whole document again for each alias.
      node.resolve = () => target?.node
      // Its toJSON() needs the anchor in the same document, but ours may be in another item of the List.
      node.toJSON = (key, context): unknown => target?.node?.toJSON(key, context)
      scope.aliased += target?.values ?? 0
      if (scope.aliased > MAX_ALIASED_VALUES)
        refuse(node, `aliases add over ${MAX_ALIASED_VALUES} values; use fewer of them`)
      return target ?? extent
    }
    if (isCollection(node)) {
      if (node.anchor) anchors.delete(node.anchor)
      const keys = new Set<unknown>()
      for (const item of node.items) {
        const key = isPair(item) && isScalar(item.key) ? item.key : undefined
        if (key && keys.size === keys.add(key.value).size) refuse(key, DUPLICATE_KEY)
        if (isPair(item) && isMap(item.key)) refuse(node, UNRENDERED_TEMPLATE)
        if (key && NON_BREAKING_SPACE.test(String(key.value))) refuse(key, NON_BREAKING_INDENT)
        for (const child of isPair(item) ? [item.key, item.value] : [item]) {
          const { values, depth } = measure(child)
          extent.values += values
          extent.depth = Math.max(extent.depth, depth + 1)
        }
      }
      if (extent.depth > MAX_DEPTH) refuse(node, TOO_DEEP)
    }
    // If a child has redefined this collection's anchor, the child's definition comes later in the text, and wins.
    const anchored = isScalar(node) || ((isMap(node) || isSeq(node)) && !anchors.has(node.anchor ?? ''))
    if (anchored && node.anchor) anchors.set(node.anchor, { ...extent, node })
    return extent
  }

  measure(document.contents)
  return fault
}

/** The offset of a field in the text. For a missing field, the offset of its nearest ancestor that is present. */
export function offsetOf(document: Document.Parsed, path: FieldPath): number {
  let node: unknown = document.contents
  let offset = document.contents?.range[0] ?? 0
  for (const key of path) {
    // If the anchor is in another item of a List, it is not found, and the alias's own offset is returned.
    if (isAlias(node)) node = node.resolve(document)
    const pair = isMap(node)
      ? node.items.find((item) => isScalar(item.key) && String(item.key.value) === key)
      : undefined
    const written = isSeq(node) && typeof key === 'number' ? node.items[key] : pair?.key
    if (!isNode(written)) break
    offset = written.range?.[0] ?? offset
    node = pair ? pair.value : written
  }
  return offset
}
