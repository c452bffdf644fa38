// Policy attachment (GEP-713). A CORSPolicy with `targetRefs` is the default for everything under its targets that has
// no policy of its own.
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
  /** Every CORSPolicy that has `targetRefs`, the oldest first. */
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

  /** Of the policies that name exactly this target, returns the one that applies: the oldest. */
  winner(identity: string, section: string | undefined): CorsPolicyResource | undefined {
    return this.#winners.get(keyOf(identity, section))
  }

  /**
   * Returns the policy attached to the listener or rule named `section`, or else the one attached to all of `owner`.
   */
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
