// CORSPolicies with `targetRefs`, as GEP-713 has them: each is the default for whatever under its targets has none.
import type { CorsPolicyResource, PolicyTarget } from '../../resources/cors.js'
import { identityOf, nameOf, type Resource } from '../../resources/kinds.js'
import type { DefaultPolicy } from '../../routing/rule.js'
import { byAge, type Catalog } from '../catalog.js'
import { engineFor } from './engines.js'

const keyOf = (identity: string, section = ''): string => `${identity} ${section}`

export function identityOfTarget({ metadata }: CorsPolicyResource, { kind, name }: PolicyTarget): string {
  return `${kind} ${metadata.namespace}/${name}`
}

export function describeTarget(identity: string, section: string | undefined): string {
  return section === undefined
    ? identity
    : `${identity.startsWith('HTTPRoute') ? 'rule' : 'listener'} ${section} of ${identity}`
}

export class AttachedPolicies {
  /** The oldest first. */
  readonly all: readonly CorsPolicyResource[]
  readonly #winners = new Map<string, CorsPolicyResource>()

  constructor(catalog: Catalog) {
    this.all = catalog
      .all('CORSPolicy')
      .filter(({ spec }) => spec.targetRefs)
      .sort(byAge)
    for (const policy of this.all.toReversed()) {
      for (const target of policy.spec.targetRefs ?? [])
        this.#winners.set(keyOf(identityOfTarget(policy, target), target.sectionName), policy)
    }
  }

  /** The one that applies, of those which name this very target. */
  winner(identity: string, section: string | undefined): CorsPolicyResource | undefined {
    return this.#winners.get(keyOf(identity, section))
  }

  /** For a listener or a rule, by its name, or else for all of its owner. */
  nearest(owner: Resource, section: string | undefined): DefaultPolicy | undefined {
    if (this.all.length === 0) return undefined
    const identity = identityOf(owner)
    const ofSection = this.winner(identity, section)
    const policy = ofSection ?? this.winner(identity, undefined)
    return (
      policy && {
        engine: engineFor(policy.spec),
        name: nameOf(policy),
        target: describeTarget(identity, ofSection && section),
      }
    )
  }
}
