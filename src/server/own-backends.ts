import { networkInterfaces } from 'node:os'
import type { Compiled } from '../compile/compile.js'
import type { Warning } from '../compile/status.js'
import { formatAddress, isUnspecified } from '../routing/address.js'
import { backendsOf, type ReachableBackend } from '../routing/rule.js'

/** A warning for each rule that has one of the gateway's own addresses as a backend. `urls` are those that are bound. */
export function ownBackends({ routes }: Compiled, urls: readonly string[]): Warning[] {
  const own = new Set(urls.flatMap(addressesOf))
  // Many routes share a backend, which may have thousands of addresses.
  const found = new Map<ReachableBackend, string | undefined>()
  const ownAddressOf = (backend: ReachableBackend): string | undefined => {
    if (!found.has(backend))
      found.set(
        backend,
        backend.addresses.map(formatAddress).find((one) => own.has(one)),
      )
    return found.get(backend)
  }
  return routes.flatMap(({ resource, rules }) =>
    rules.flatMap((rule) => {
      const address = backendsOf(rule).map(ownAddressOf).find(Boolean)
      if (!address) return []
      const message = `its backend ${address} is this gateway itself, so a request that comes back to this rule gets 508; name the app's own address`
      return [{ resource, path: ['spec', 'rules', rule.index], message }]
    }),
  )
}

function addressesOf(url: string): string[] {
  const [, host = '', port] = /\/\/\[?(.*?)\]?:(\d+)$/.exec(url) ?? []
  const local = (): string[] =>
    Object.values(networkInterfaces()).flatMap((list = []) => list.map(({ address }) => address))
  const hosts = isUnspecified(host) ? [host, ...local()] : [host]
  if (hosts.includes('127.0.0.1') || hosts.includes('::1')) hosts.push('localhost')
  return hosts.map((one) => formatAddress({ host: one, port: Number(port) }))
}
