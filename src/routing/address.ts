export interface Address {
  readonly host: string
  readonly port: number
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`
}

/** Whether this is the wildcard address, which binds every interface. */
export const isUnspecified = (host: string): boolean => host === '0.0.0.0' || host === '::'

/** Whether two addresses conflict, so that only one of them can be bound. */
export function addressesOverlap(a: Address, b: Address): boolean {
  return a.port === b.port && a.port !== 0 && (a.host === b.host || isUnspecified(a.host) || isUnspecified(b.host))
}

export const NOT_OUR_ADDRESS = 'is not an address of this machine'
