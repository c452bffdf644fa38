import { type Address, formatAddress, NOT_OUR_ADDRESS } from '../routing/address.js'

const BIND_FAULTS: Record<string, string> = {
  EADDRINUSE: 'is already in use; stop what is using it, or choose another port',
  EACCES: 'needs a privilege that this user lacks; choose a port above 1023, as with --port-map 80=8080',
  EADDRNOTAVAIL: `${NOT_OUR_ADDRESS}; choose one that is, such as 127.0.0.1 or 0.0.0.0`,
}

export function bindFault(address: Address, error: NodeJS.ErrnoException): string {
  return `${formatAddress(address)} ${BIND_FAULTS[error.code ?? ''] ?? `cannot be bound: ${error.message}`}`
}
