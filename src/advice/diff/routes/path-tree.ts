// Holds the matches of one hostname in a tree of path segments, so that those which a path could meet are found without
// a look at the others. Which of them wins is left to the router.
import { comparableExpression } from '../../../routing/path.js'
import type { Candidate } from '../../../routing/rule.js'
import { literalPrefix } from '../expressions/automaton.js'
import type { Handling, HandlingMaker } from '../policies/handling.js'

/** A match of a rule, on one listener and hostname. */
export interface Entry extends Candidate {
  readonly hostname: string | undefined
  readonly handling: Handling
  /** The position among the hostname's matches, oldest route first. The router breaks ties by it. */
  readonly position: number
}

/** The entries with one path, which differ in their method, header and query matches. */
export interface PathGroup {
  readonly entries: Entry[]
  /** Some entry has no such match, so no request gets past the group. */
  takesAll: boolean
  /** The same for two groups that route and handle every request alike. */
  key: string
}

export interface ExpressionGroup extends PathGroup {
  readonly source: string
  /** Every path that matches begins with this. */
  readonly literal: string
}

export interface PathNode {
  readonly children: Map<string, PathNode>
  exact?: PathGroup
  prefix?: PathGroup
  /** The expressions that match only below this node. */
  readonly expressions: ExpressionGroup[]
}

const newNode = (): PathNode => ({ children: new Map(), expressions: [] })

export function pathTree(entries: readonly Entry[], maker: HandlingMaker): PathNode {
  const root = newNode()
  const nodeAt = (segments: readonly string[]): PathNode =>
    segments.reduce((node, segment) => {
      const child = node.children.get(segment) ?? newNode()
      node.children.set(segment, child)
      return child
    }, root)
  const newGroup = ({ pathType, path }: Entry['match']): PathGroup => {
    const group = { entries: [], takesAll: false, key: '' }
    if (pathType !== 'RegularExpression')
      return (nodeAt(path.split('/').slice(1))[pathType === 'Exact' ? 'exact' : 'prefix'] = group)
    const source = comparableExpression(path)
    const expression = { ...group, source, literal: literalPrefix(source) }
    nodeAt(expression.literal.split('/').slice(1, -1)).expressions.push(expression)
    return expression
  }

  const groups = new Map<string, PathGroup>()
  for (const entry of entries) {
    const { match, handling } = entry
    const name = `${match.pathType} ${match.path}`
    const group = groups.get(name) ?? newGroup(match)
    groups.set(name, group)
    group.entries.push(entry)
    group.takesAll ||= match.method === undefined && match.conditions.length === 0
    const conditions = match.conditions.map(({ place, name, value, expression }) => [place, name, value, !expression])
    group.key = maker.number(
      JSON.stringify([group.key || name, match.method, conditions, handling.key, handling.deciders]),
    )
  }
  return root
}
