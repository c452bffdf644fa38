export interface Address {
  readonly host: string
  readonly port: number
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`
}

export const isUnspecified = (host: string): boolean => host === '0.0.0.0' || host === '::'

/** Whether binding one keeps the other from being bound. */
export function addressesOverlap(a: Address, b: Address): boolean {
  return a.port === b.port && a.port !== 0 && (a.host === b.host || isUnspecified(a.host) || isUnspecified(b.host))
}

export const NOT_OUR_ADDRESS = 'is not an address of this machine'
