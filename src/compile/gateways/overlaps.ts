// Finds the listeners of one port whose hostnames overlap, such as `a.example` and `*.example`.
import { HostMap } from '../../routing/host-map.js'
import { append } from '../../routing/lists.js'
import type { CompiledListener } from './listeners.js'

export interface Overlap {
  readonly narrower: CompiledListener
  readonly wider: CompiledListener
}

/** It takes one lookup for each label of each hostname. */
export function overlapsAmong(listeners: readonly CompiledListener[]): Overlap[] {
  const byPort = new Map<number, CompiledListener[]>()
  for (const listener of listeners) if (listener.reservesHostname) append(byPort, listener.spec.port, listener)
  const overlaps: Overlap[] = []
  const record = (wider: CompiledListener, narrower: CompiledListener): undefined => {
    if (wider !== narrower) overlaps.push({ narrower, wider })
  }
  for (const sharing of byPort.values()) {
    const byHostname = new HostMap(sharing.map((listener) => [listener.spec.hostname, listener]))
    for (const listener of sharing) byHostname.search(listener.spec.hostname ?? '', record, listener)
  }
  return overlaps
}
