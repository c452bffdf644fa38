// Splits a file into parts (documents, and the items of large Lists) and parses each one. A reload reuses the parts
// whose text has not changed. Parsing runs in time slices, so that requests are served meanwhile.
import { setImmediate } from 'node:timers/promises'
import { type FieldPath, formatPath } from '../../resources/diagnostic.js'
import { fitsInHeap, EXCEEDS_HEAP } from '../../runtime/heap.js'
import { splitList, type SplitList } from './list.js'
import { type Position, type ReadSection, readSection } from './section.js'
import { splitSections } from './yaml.js'

/** A document, or an item of a large List. */
export interface Part {
  readonly read: ReadSection
  /** Where the part begins in the file. */
  readonly start: Position
  /** Set for a List item. `path` is its path in the List, and replaces the first `replaces` keys of a field's path. */
  readonly item?: { readonly path: FieldPath; readonly replaces: number }
  /**
   * With the text, this is the key for reuse: it holds what a List item inherits from its List. Undefined for an item
   * that may have an anchor or an alias, which depends on other items and is never reused.
   */
  readonly context: string | undefined
}

/** Parsing yields to the event loop this often, in milliseconds. */
const TIME_SLICE = 5

/** An anchor or an alias, or text that looks like one. */
const ANCHOR = /[\s[{,][&*]\S/

export function positionIn({ start }: Part, { line, column }: Position): Position {
  return { line: start.line + line - 1, column: line === 1 ? start.column + column - 1 : column }
}

export function pathIn({ item }: Part, path: FieldPath): string {
  return formatPath(item && path.length > 0 ? [...item.path, ...path.slice(item.replaces)] : path)
}

/** `before` holds the parts of the file's previous version. Only new and changed parts are parsed. */
export async function readParts(text: string, before: readonly Part[]): Promise<Part[]> {
  const parts: Part[] = []
  const steps = collectParts(text, before, parts)
  let sliceEnd = performance.now() + TIME_SLICE
  while (!steps.next().done) {
    if (performance.now() < sliceEnd) continue
    if (!fitsInHeap(0)) throw new Error(EXCEEDS_HEAP)
    await setImmediate()
    sliceEnd = performance.now() + TIME_SLICE
  }
  return parts
}

function* collectParts(text: string, before: readonly Part[], parts: Part[]): Generator<void> {
  const known = new Map(before.map((part) => [part.read.text, part]))
  function* read(own: string, context: Part['context'], list?: SplitList): Generator<void, ReadSection> {
    const old = known.get(own)
    if (old && context !== undefined && old.context === context) return old.read
    // Copy the text. In V8 a substring keeps its parent string alive, so each reload would retain one more version of
    // the whole file. On Node 24 the copy saves 40 MB after 30 edits of a 1.3 MB file, and costs no measurable CPU.
    return yield* readSection(structuredClone(own), list)
  }
  for (const { text: section, firstLine } of splitSections(text)) {
    const list = yield* splitList(section)
    if (!list) {
      parts.push({ read: yield* read(section, ''), start: { line: firstLine, column: 1 }, context: '' })
      yield
      continue
    }
    const shared = JSON.stringify([list.block, list.inherited])
    let line = firstLine
    let lineStart = 0
    let lineEnd = section.indexOf('\n')
    for (const [i, { start, end }] of list.items.entries()) {
      for (; lineEnd >= 0 && lineEnd < start; lineEnd = section.indexOf('\n', lineStart)) {
        line++
        lineStart = lineEnd + 1
      }
      const own = section.slice(start, end)
      const context = ANCHOR.test(own) ? undefined : shared
      const item = { path: [...list.prefix, i], replaces: list.block ? 1 : 0 }
      parts.push({
        read: yield* read(own, context, list),
        start: { line, column: start - lineStart + 1 },
        item,
        context,
      })
      yield
    }
  }
}
