// Builds the status of each CORSPolicy: whether each target exists, and whether another policy wins it. The result is
// reported for each ancestor, that is, each Gateway above a target.
import { GATEWAY_GROUP } from '../../resources/common.js'
import type { CorsPolicyResource, PolicyTarget } from '../../resources/cors.js'
import type { ParentRef } from '../../resources/httproute.js'
import { identityOf, nameOf, type Resource } from '../../resources/kinds.js'
import { byAge } from '../catalog.js'
import type { CompiledRoute, CompileContext } from '../routes/routes.js'
import { condition, type Fault, type ParentStatus, type Status, type Warning } from '../status.js'
import { describeTarget, identityOfTarget } from './attached.js'
import { problemOf } from './engines.js'

interface Outcome {
  readonly ancestors: readonly ParentRef[]
  readonly fault: Fault | undefined
}

export interface PolicyReport {
  readonly warnings: readonly Warning[]
  readonly statuses: readonly [Resource, Status][]
}

const refTo = (kind: string, namespace: string, name: string): ParentRef => ({
  group: GATEWAY_GROUP,
  kind,
  namespace,
  name,
})

export function reportOnPolicies(
  routes: readonly CompiledRoute[],
  { policies, catalog, gateways, options }: CompileContext,
): PolicyReport {
  const targets = policies.all.flatMap(({ spec }) => spec.targetRefs ?? [])
  const routeById = new Map(
    targets.some(({ kind }) => kind === 'HTTPRoute') ? routes.map((route) => [identityOf(route.resource), route]) : [],
  )

  const gatewayAbove = new Map<Resource | undefined, Resource>()
  for (const { resource, sets } of targets.length > 0 ? gateways.values() : [])
    for (const owner of [resource, ...sets.map((set) => set.resource)]) gatewayAbove.set(owner, resource)

  function outcomeOf(policy: CorsPolicyResource, target: PolicyTarget): Outcome {
    const { kind, name, sectionName } = target
    const { namespace } = policy.metadata
    const identity = identityOfTarget(policy, target)
    const route = routeById.get(identity)
    const owner = kind === 'HTTPRoute' ? undefined : catalog.get(kind, `${namespace}/${name}`)
    const sections = route?.resource.spec.rules ?? owner?.spec.listeners
    const where = options.source === 'files' ? ' among the files' : ''
    const missing = (what: string): Fault => ({
      reason: 'TargetNotFound',
      message: `there is no ${what}${where}; add it, or correct the name`,
    })
    // A missing target has no Gateway above it, so the target itself is reported as the ancestor.
    if (!sections) return { ancestors: [refTo(kind, namespace, name)], fault: missing(identity) }

    const above = new Set(
      route ? route.listeners.map(({ gateway }) => gateway) : [gatewayAbove.get(owner) ?? []].flat(),
    )
    const ancestors = [...above].sort(byAge).map(({ metadata }) => refTo('Gateway', metadata.namespace, metadata.name))
    const described = describeTarget(identity, sectionName)
    if (sectionName !== undefined && !sections.some((section) => section.name === sectionName))
      return { ancestors, fault: missing(described) }
    const problem = problemOf(policy.spec)
    if (problem)
      return { ancestors, fault: { reason: 'Invalid', message: `${problem}. Until then it allows no origin` } }
    const winner = policies.winner(identity, sectionName) ?? policy
    const message = `CORSPolicy ${nameOf(winner)} also targets ${described}, and wins because it is older or first by name; keep one`
    return { ancestors, fault: winner === policy ? undefined : { reason: 'Conflicted', message } }
  }

  const warnings: Warning[] = []
  const statuses = catalog.all('CORSPolicy').map((policy): [Resource, Status] => {
    const outcomes = policy.spec.targetRefs?.map((target) => outcomeOf(policy, target)) ?? []
    outcomes.forEach(({ fault }, i) => {
      if (fault) warnings.push({ resource: policy, path: ['spec', 'targetRefs', i], ...fault })
    })
    return [policy, { kind: 'CORSPolicy', parents: byAncestor(outcomes) }]
  })
  return { warnings, statuses }
}

/**
 * A policy is Accepted for an ancestor if it applies to at least 1 target there. The message lists the others' faults.
 */
function byAncestor(outcomes: readonly Outcome[]): ParentStatus[] {
  const found = new Map<string, { ref: ParentRef; faults: (Fault | undefined)[] }>()
  for (const { ancestors, fault } of outcomes) {
    for (const ref of ancestors)
      found.set(JSON.stringify(ref), { ref, faults: [...(found.get(JSON.stringify(ref))?.faults ?? []), fault] })
  }
  return Array.from(found.values(), ({ ref, faults }) => {
    const accepted = condition('Accepted', faults.includes(undefined) ? undefined : faults[0])
    const message = faults.flatMap((fault) => fault?.message ?? []).join('. ') || accepted.message
    return { ref, conditions: [{ ...accepted, message }] }
  })
}
