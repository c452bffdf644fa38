// `corsway diff`: what a change of manifests lets pages do, and what it stops them from doing.
//
// There are infinitely many requests, but two configurations tell only finitely many classes of them apart. So `diff`
// takes one request from each class, and runs it through the real router and CORS engine on both sides.
//
//   routes/       chooses the hosts, paths, methods, headers and queries that routing tells apart
//   policies/     chooses the origins, methods and headers that two policies tell apart, and compares the verdicts
//   expressions/  finds the texts that regular expressions tell apart, for both
//   search.ts     runs routes/ and then policies/, and collects the differences
//
// This file turns the differences into the report of report.ts, which format.ts prints.
import { formatPlace } from '../../resources/diagnostic.js'
import type { HttpRoute } from '../../resources/httproute.js'
import { nameOf } from '../../resources/kinds.js'
import { append } from '../../routing/lists.js'
import type { Match } from '../../routing/match.js'
import type { Rule } from '../../routing/rule.js'
import type { Configuration } from '../../sources/configuration.js'
import { sourceInRoute, sourceOfDefault } from '../explain/policy-source.js'
import { messageOf } from './differences.js'
import { exampleOf } from './example.js'
import { type Change, type Direction, DIRECTIONS, type Report, type Scope, type Served } from './report.js'
import type { ListenerView } from './routes/hosts.js'
import { type Found, search } from './search.js'
import { onBothSides, type Sides } from './sides.js'

export interface Input {
  readonly configuration: Pick<Configuration, 'resources' | 'locate' | 'skipped'>
  /** What to give `explain --config`. Undefined for a side that has no files. */
  readonly path: string | undefined
}

/** `doubt` says why the files may differ in a way that their resources do not show. */
export function diff(inputs: Sides<Input>, doubt?: string): Report {
  const found = search(onBothSides(inputs, ({ configuration }) => configuration.resources))
  const describe = {
    before: describer(
      inputs.before,
      found.flatMap(({ winners }) => winners.before?.rule ?? []),
    ),
    after: describer(
      inputs.after,
      found.flatMap(({ winners }) => winners.after?.rule ?? []),
    ),
  }
  const paths = onBothSides(inputs, ({ path }) => path)
  const changes = found.map((one): Change => {
    const served = (side: keyof typeof inputs): Served | undefined =>
      one.prefix === undefined ? describe[side](one.hostClass.views[side], one.winners[side]?.rule) : undefined
    const findings = one.differences.list().map((difference) => ({
      direction: difference.direction,
      aspect: difference.aspect,
      message: messageOf(difference),
      example: difference.routing && exampleOf(difference, difference.routing, paths),
    }))
    return { ...scopeOf(one), before: served('before'), after: served('after'), findings }
  })
  if (doubt !== undefined) {
    const findings = [{ direction: 'undecided', aspect: 'files', message: doubt, example: undefined }] as const
    changes.unshift({ ...EVERYWHERE, before: undefined, after: undefined, findings })
  }

  const rank = ({ findings: [first] }: Change): number => DIRECTIONS.indexOf(first?.direction ?? 'other')
  const counts: Record<Direction, number> = { wider: 0, undecided: 0, narrower: 0, other: 0 }
  for (const { findings } of changes) for (const { direction } of findings) counts[direction]++
  return { wider: counts.wider + counts.undecided > 0, counts, changes: changes.sort((a, b) => rank(a) - rank(b)) }
}

const EVERYWHERE: Scope = {
  gateway: undefined,
  port: undefined,
  host: undefined,
  path: { type: 'PathPrefix', value: '/' },
  conditions: [],
}

/** The requests that both winners match. */
function scopeOf({ hostClass: { gateway, port, name }, winners, prefix = '' }: Found): Scope {
  const matches = [winners.before, winners.after].flatMap((entry) => entry?.match ?? [])
  const rank = ({ pathType, path }: Match): number =>
    pathType === 'Exact' ? Infinity : pathType === 'PathPrefix' ? path.length : Number.MAX_SAFE_INTEGER
  const [narrowest, other] = matches.toSorted((a, b) => (rank(a) < rank(b) ? 1 : rank(a) > rank(b) ? -1 : 0))
  const conditions = matches.flatMap(({ method, conditions }) => [
    ...(method ? [`method ${method}`] : []),
    ...conditions.map(
      ({ place, name, value, expression }) => `${place} ${name}${expression ? ' matching' : ':'} ${value}`,
    ),
  ])
  if (narrowest?.pathType === 'RegularExpression' && other && !narrowest.path.startsWith(other.path))
    conditions.unshift(`path ${other.pathType === 'PathPrefix' ? 'under' : 'matching'} ${other.path}`)
  const path = { type: narrowest?.pathType ?? 'PathPrefix', value: (narrowest?.path ?? prefix) || '/' }
  return { gateway, port, host: name, path, conditions: [...new Set(conditions)] }
}

function describer(
  { configuration }: Input,
  rules: readonly Rule[],
): (view: ListenerView, rule: Rule | undefined) => Served {
  const byRoute = new Map<string, Rule[]>()
  for (const rule of new Set(rules)) append(byRoute, rule.route, rule)
  // Finding a line parses its part of the file again, so the lines are found in the order of the files.
  const located = new Map<Rule, { resource: HttpRoute; place: string }>()
  for (const resource of configuration.resources) {
    if (resource.kind !== 'HTTPRoute') continue
    for (const rule of byRoute.get(nameOf(resource)) ?? [])
      located.set(rule, { resource, place: formatPlace(configuration.locate(resource, ['spec', 'rules', rule.index])) })
  }
  return ({ site: { compiled }, listener, defaultPolicy }, rule) => {
    const { resource, place } = (rule && located.get(rule)) ?? {}
    const own = rule?.destinations[0].cors
    const source = own
      ? resource && sourceInRoute(resource, rule.index, own, compiled)
      : defaultPolicy && sourceOfDefault(defaultPolicy, compiled)
    const reportOnly = (own ?? defaultPolicy?.engine)?.reportsOnly ? ', which is report-only' : ''
    const policy = source && source.description + reportOnly
    return { listener: listener?.name, route: rule?.route, rule: rule?.name, place, policy }
  }
}
