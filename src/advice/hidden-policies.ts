// The nearest policy wins whole, so one that only reports turns off one further up that would apply.
import type { Compiled } from '../compile/compile.js'
import type { Warning } from '../compile/status.js'
import { identityOf, nameOf } from '../resources/kinds.js'

export function hiddenPolicies({ routes, surroundings: { policies, gateways } }: Compiled): Warning[] {
  const gatewayOf = new Map(
    [...gateways.values()].flatMap(({ resource, allListeners }) => allListeners.map((one) => [one, resource] as const)),
  )
  return routes.flatMap(({ resource, rules, listeners }) =>
    rules.flatMap(({ index, destinations }): Warning[] => {
      const name = resource.spec.rules[index]?.name
      const onRoute = [name, undefined].map((section) => policies.winner(identityOf(resource), section))
      const reporting = listeners.filter(({ defaultPolicy }) =>
        destinations.some(({ cors }) => (cors ?? defaultPolicy?.engine)?.reportsOnly),
      )
      const above = reporting.flatMap((listener) => [
        policies.winner(identityOf(listener.owner), listener.spec.name),
        ...[listener.owner, gatewayOf.get(listener)].map((one) => one && policies.winner(identityOf(one), undefined)),
      ])
      const reports = reporting.length > 0 || destinations.some(({ cors }) => cors?.reportsOnly)
      const hidden = reports && [...onRoute, ...above].find((policy) => policy && !policy.spec.reportOnly)
      if (!hidden) return []
      const message = `a report-only policy is nearer to this rule than CORSPolicy ${nameOf(hidden)}, which therefore does not apply here; remove reportOnly, unless the backend sends its own CORS headers`
      return [{ resource, path: ['spec', 'rules', index], message }]
    }),
  )
}
