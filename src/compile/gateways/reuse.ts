// Services and EndpointSlices change far more often than anything else, and a Gateway depends on few of them. So the
// compiled Gateways are kept until a resource that they can depend on changes.
import { nameOf, type Resource, serviceRefsOf } from '../../resources/kinds.js'
import { serviceOfSlice } from '../catalog.js'
import type { CompileOptions } from '../options.js'
import type { Warning } from '../status.js'
import type { CompiledGateway } from './gateways.js'

export interface GatewaySnapshot {
  readonly gateways: readonly CompiledGateway[]
  readonly warnings: readonly Warning[]
  readonly options: CompileOptions
  /** The listeners' auth servers and the Service whose address is published, each as `namespace/name`. */
  readonly services: ReadonlySet<string | undefined>
  readonly inputs: readonly Resource[]
}

/** `resources` has no routes. `compileAll` runs only if `previous` is out of date. */
export function reuseOrCompile(
  resources: readonly Resource[],
  options: CompileOptions,
  previous: GatewaySnapshot | undefined,
  compileAll: (warnings: Warning[]) => CompiledGateway[],
): GatewaySnapshot {
  if (previous?.options === options && areSame(previous.inputs, inputsAmong(resources, previous.services)))
    return previous
  const warnings: Warning[] = []
  const gateways = compileAll(warnings)
  const authServers = resources.flatMap(serviceRefsOf).map(({ namespace, name }) => `${namespace}/${name}`)
  const services = new Set([...authServers, options.publishService])
  return { gateways, warnings, options, services, inputs: inputsAmong(resources, services) }
}

function inputsAmong(resources: readonly Resource[], services: GatewaySnapshot['services']): Resource[] {
  return resources.filter((resource) => {
    if (resource.kind === 'EndpointSlice') return services.has(serviceOfSlice(resource))
    return resource.kind !== 'Service' || services.has(nameOf(resource))
  })
}

/** A source hands over the same object for a resource that has not changed. */
export function areSame(before: readonly Resource[], after: readonly Resource[]): boolean {
  return before.length === after.length && before.every((resource, i) => resource === after[i])
}
