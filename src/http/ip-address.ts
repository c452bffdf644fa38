// One spelling for each IP address, so that a client looks the same whether a socket or a header names it.
import { isIPv4, isIPv6, type Socket, SocketAddress } from 'node:net'

/** A dual-stack socket shows an IPv4 peer as an IPv4-mapped IPv6 address (RFC 4291, 2.5.5.2). */
const unmapped = (address: string): string => address.replace(/^::ffff:(?=\d+\.)/, '')

/** Empty if the peer has already reset the connection. */
export function addressOf(socket: Socket): string {
  return unmapped(socket.remoteAddress ?? '')
}

/** Undefined for text that is not an address. A zone, as in `fe80::1%eth0`, is free text and is refused. */
export function canonicalAddress(text: string): string | undefined {
  if (isIPv4(text)) return text
  if (!isIPv6(text) || text.includes('%')) return undefined
  return unmapped(new SocketAddress({ address: text, family: 'ipv6' }).address)
}
