// Checks that a browser makes before CORS: mixed content, bad ports and local network access.
import { BlockList, isIP } from 'node:net'
import { parseOrigin } from '../cors/origin.js'
import { type Block, isLoopback } from './browser.js'

/** The ports that a browser never connects to: Fetch's "bad port" list. */
const BAD_PORTS = new Set(
  [
    0, 1, 7, 9, 11, 13, 15, 17, 19, 20, 21, 22, 23, 25, 37, 42, 43, 53, 69, 77, 79, 87, 95, 101, 102, 103, 104, 109,
    110, 111, 113, 115, 117, 119, 123, 135, 137, 139, 143, 161, 179, 389, 427, 465, 512, 513, 514, 515, 526, 530, 531,
    532, 540, 548, 554, 556, 563, 587, 601, 636, 989, 990, 993, 995, 1719, 1720, 1723, 2049, 3659, 4045, 4190, 5060,
    5061, 6000, 6566, 6665, 6666, 6667, 6668, 6669, 6679, 6697, 10080,
  ].map(String),
)

const PRIVATE = new BlockList()
for (const range of [
  '10.0.0.0/8',
  '100.64.0.0/10',
  '169.254.0.0/16',
  '172.16.0.0/12',
  '192.168.0.0/16',
  'fc00::/7',
  'fe80::/10',
]) {
  const [address = '', bits] = range.split('/')
  PRIVATE.addSubnet(address, Number(bits), address.includes(':') ? 'ipv6' : 'ipv4')
}

/** Judges by the host's text, with no DNS lookup, as a browser must before it connects. */
function isPrivate(host: string): boolean {
  const address = host.replace(/^\[|\]$/g, '')
  return (
    /\.local\.?$/.test(host) || (isIP(address) > 0 && PRIVATE.check(address, address.includes(':') ? 'ipv6' : 'ipv4'))
  )
}

export const hasBadPort = (url: URL): boolean => BAD_PORTS.has(url.port)

export function checkMixedContent(origin: string, url: URL): { blocks: Block[]; notes: string[] } {
  const blocks: Block[] = []
  const notes: string[] = []
  const local = isLoopback(url.hostname) || isPrivate(url.hostname)
  const mixed = origin.startsWith('https:') && url.protocol === 'http:' && !isLoopback(url.hostname)
  if (mixed && !local) {
    blocks.push({
      cause: 'it is mixed content',
      fix: 'call an https:// URL: apart from CORS, an https page may not call an http one',
    })
  }
  if (mixed && local)
    notes.push(
      'Browsers differ. Chromium lets an https page call a private http address. Others may block it as mixed content.',
    )
  const pageHost = parseOrigin(origin)?.host
  if (local && pageHost && !isLoopback(pageHost) && !isPrivate(pageHost)) {
    notes.push(
      'When a public page calls a local address, Chromium asks the user for permission, and blocks the call without it. No header replaces that: allowPrivateNetwork does nothing there.',
    )
  }
  return { blocks, notes }
}
