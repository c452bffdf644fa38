// Finds where in the manifests a rule's CORS policy is defined, and what to change there.
import type { Compiled } from '../../compile/compile.js'
import type { Engine } from '../../cors/engine.js'
import type { FieldPath } from '../../resources/diagnostic.js'
import { engineOf } from '../../resources/expressions.js'
import type { HttpRoute } from '../../resources/httproute.js'
import { nameOf, type Resource } from '../../resources/kinds.js'
import type { DefaultPolicy } from '../../routing/rule.js'
import type { PageRequest } from '../browser.js'
import { remediesFor } from '../remedy.js'
import { filtersOf } from '../lint/resources.js'

export type PlaceOf = (resource: Resource, path: FieldPath) => string

export interface PolicySource {
  readonly resource: Resource
  readonly path: FieldPath
  /** For output, such as "the rule's CORS filter". */
  readonly description: string
}

export function sourceOfDefault({ name, target }: DefaultPolicy, { context }: Compiled): PolicySource | undefined {
  const resource = context.catalog.get('CORSPolicy', name)
  return resource && { resource, path: ['spec'], description: `CORSPolicy ${name}, attached to ${target}` }
}

/** Undefined if the rule inherits its listener's policy. */
export function sourceInRoute(
  route: HttpRoute,
  index: number,
  cors: Engine,
  compiled: Compiled,
): PolicySource | undefined {
  const { catalog, policies } = compiled.context
  const isThisPolicy = (policy: unknown): boolean => JSON.stringify(policy) === JSON.stringify(cors.policy)
  const filters = filtersOf(route).filter(([path]) => path[2] === index)
  // Search the backendRefs' filters first, since they override the rule's.
  for (const [path, filter] of [...filters.filter(([at]) => at.includes('backendRefs')), ...filters]) {
    const owner = path.includes('backendRefs') ? "the backendRef's" : "the rule's"
    if (isThisPolicy(filter.cors))
      return { resource: route, path: [...path, 'cors'], description: `${owner} CORS filter` }
    const resource = catalog.get('CORSPolicy', `${route.metadata.namespace}/${filter.extensionRef?.name}`)
    if (resource && isThisPolicy(resource.spec))
      return { resource, path: ['spec'], description: `CORSPolicy ${nameOf(resource)}, named by ${owner} filter` }
  }
  const attached = policies.nearest(route, route.spec.rules[index]?.name)
  return attached && sourceOfDefault(attached, compiled)
}

export function changesTo(cors: Engine, { resource, path }: PolicySource, page: PageRequest, place: PlaceOf): string[] {
  return remediesFor(cors, page).map(({ field, change, needsCorsPolicy }) => {
    const move = needsCorsPolicy && resource.kind === 'HTTPRoute' ? 'move this policy to a CORSPolicy, and ' : ''
    return `${place(resource, [...path, field])}: ${move}${change}`
  })
}

export function newPolicyFor(page: PageRequest): string {
  const changes = remediesFor(engineOf({}), page).map(({ change }) => change)
  return `add a CORS filter, and there ${changes.join('; ')}`
}
