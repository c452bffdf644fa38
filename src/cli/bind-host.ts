import { once } from 'node:events'
import { createServer } from 'node:net'

/** `::` means both address families, so on a machine without IPv6 it means the other one. */
export async function bindableHost(host: string): Promise<string> {
  if (host !== '::') return host
  const probe = createServer().listen({ host, port: 0, exclusive: true })
  try {
    await once(probe, 'listening')
    await new Promise((resolve) => probe.close(resolve))
    return host
  } catch {
    return '0.0.0.0'
  }
}
