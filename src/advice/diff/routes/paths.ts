// Chooses the paths to try on one host. Any other path meets the same matches, on both sides, as one of these does.
import { comparablePath } from '../../../routing/path.js'
import { literally, samplesOf, unusedName } from '../expressions/samples.js'
import { onBothSides, type Sides } from '../sides.js'
import type { ExpressionGroup, PathGroup, PathNode } from './path-tree.js'

/** The matches of one route hostname. A host meets those of its own name first, then of each wildcard, then of none. */
export interface Layer {
  readonly hostname: string | undefined
  readonly root: PathNode
}

/** For each layer that a request can get to, the groups that match its path. */
export type Chain = readonly { readonly hostname: string | undefined; readonly groups: readonly PathGroup[] }[]

export interface PathVisitor {
  /** Whether both sides are sure to treat alike every request that meets these groups, or some of them. */
  areSame(chains: Sides<Chain>): boolean
  visit(path: string, chains: Sides<Chain>): void
  /** Some paths below this one may have been missed. */
  giveUp(prefix: string): void
}

/** A place in the tree of one layer, with what it inherits from the nodes above. */
interface Cursor {
  readonly hostname: string | undefined
  readonly node: PathNode | undefined
  /** Longest first. */
  readonly prefixes: readonly PathGroup[]
  readonly expressions: readonly ExpressionGroup[]
}

/** A path as a browser sends it, which has no segment `.` or `..`. */
const NOT_DOT = String.raw`\w~!$&'()*+,;=:@\[\]|%-`
const PATH = String.raw`(?:/(?:(?:\.{0,2}[${NOT_DOT}]|\.{3})[.${NOT_DOT}]*)?)+`

const canBeSent = (path: string): boolean => comparablePath(new URL(`http://a${path}`).pathname) === path

/**
 * With `only`, paths that no match of that hostname covers are left out: they are served as for a wider hostname, which
 * is visited on its own.
 */
export function walkPaths(layers: Sides<readonly Layer[]>, only: string | undefined, visitor: PathVisitor): void {
  function walk(path: string, above: Sides<readonly Cursor[]>): void {
    const cursors = onBothSides(above, entering)
    const all = [...cursors.before, ...cursors.after]
    const own = all.filter(({ hostname }) => only === undefined || hostname === only)
    const covered = only === undefined || own.some((one) => one.prefixes.length + one.expressions.length > 0)
    if (path !== '' && canBeSent(path)) visitor.visit(path, chainsAt(cursors, path, true))
    if (covered) visitBelow(path, cursors, visitor)
    for (const segment of new Set((covered ? all : own).flatMap(({ node }) => [...(node?.children.keys() ?? [])]))) {
      const down = (cursor: Cursor): Cursor => ({ ...cursor, node: cursor.node?.children.get(segment) })
      walk(
        `${path}/${segment}`,
        onBothSides(cursors, (side) => side.map(down)),
      )
    }
  }
  const atRoot = ({ hostname, root }: Layer): Cursor => ({ hostname, node: root, prefixes: [], expressions: [] })
  walk(
    '',
    onBothSides(layers, (side) => side.map(atRoot)),
  )
}

/** Takes in the nodes' own groups, and drops what no request below them can get to. */
function entering(cursors: readonly Cursor[]): Cursor[] {
  const kept: Cursor[] = []
  for (const cursor of cursors) {
    const { prefix, expressions = [] } = cursor.node ?? {}
    const prefixes = !prefix ? cursor.prefixes : prefix.takesAll ? [prefix] : [prefix, ...cursor.prefixes]
    kept.push({
      ...cursor,
      prefixes,
      expressions: expressions.length === 0 ? cursor.expressions : [...cursor.expressions, ...expressions].sort(byAge),
    })
    if (prefixes.at(-1)?.takesAll) break
  }
  return kept
}

const byAge = (a: PathGroup, b: PathGroup): number => (a.entries[0]?.position ?? 0) - (b.entries[0]?.position ?? 0)

function chainsAt(cursors: Sides<readonly Cursor[]>, path: string, atNode: boolean): Sides<Chain> {
  const matches = ({ literal, entries }: ExpressionGroup): boolean =>
    path.startsWith(literal) && entries[0]?.match.pathExpression?.matches(path) === true
  return onBothSides(cursors, (side) => {
    const chain: Chain[number][] = []
    for (const { hostname, node, expressions, prefixes } of side) {
      const groups: PathGroup[] = []
      const takesAll = [atNode && node?.exact ? [node.exact] : [], expressions.filter(matches), prefixes].some(
        (tier) => {
          groups.push(...tier)
          return tier.some((group) => group.takesAll)
        },
      )
      if (groups.length > 0) chain.push({ hostname, groups })
      if (takesAll) break
    }
    return chain
  })
}

/** Visits the paths below `path` that are under none of its children. */
function visitBelow(path: string, cursors: Sides<readonly Cursor[]>, visitor: PathVisitor): void {
  const all = [...cursors.before, ...cursors.after]
  const isChild = (segment: string): boolean => all.some(({ node }) => node?.children.has(segment))
  const plain = `${path}/${path === '' && !isChild('') ? '' : unusedName('any', isChild)}`
  const sources = [...new Set(all.flatMap(({ expressions }) => expressions.map(({ source }) => source)))]
  if (sources.length === 0) return canBeSent(plain) ? visitor.visit(plain, chainsAt(cursors, plain, false)) : undefined

  const whole = (side: readonly Cursor[]): Chain =>
    side
      .map(({ hostname, expressions, prefixes }) => ({ hostname, groups: [...expressions, ...prefixes] }))
      .filter(({ groups }) => groups.length > 0)
  if (visitor.areSame(onBothSides(cursors, whole))) return
  const { texts, complete } = samplesOf({
    groups: sources.map((source) => [source]),
    domain: PATH,
    start: `${path}/`,
    preferred: [plain],
    exclude(text) {
      const [segment = ''] = text.slice(path.length + 1).split('/')
      return isChild(segment) ? `${literally(`${path}/${segment}`)}(?:/.*)?` : undefined
    },
  })
  for (const text of texts.filter(canBeSent)) visitor.visit(text, chainsAt(cursors, text, false))
  if (!complete || !texts.every(canBeSent)) visitor.giveUp(path)
}
