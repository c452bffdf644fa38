// `corsway serve` as the stress runs it: its manifests, its reloads, its log and its descriptors.
import { readdirSync, readFileSync, readlinkSync, renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { serve } from '../support/cli.js'
import * as manifests from '../support/manifests.js'
import { HOST } from './clients.js'
import { isHttp2, isTls, prefixOf, PROTOCOLS } from './plan.js'

const { caBundle, folder, gatewayOf, httpRoute, prefix, secret, secured, service, slices, tlsPolicy, to } = manifests

/** In seconds. An upload that nobody reads holds its descriptors for this long. The limit for a head is the same. */
export const STALL_TIMEOUT = 10

function routeTo({ name }) {
  const rule = (retries, mirror) => ({
    matches: prefix(prefixOf(name, retries, mirror)),
    backendRefs: to(name),
    ...(retries && { retry: { codes: [503], attempts: 2, backoff: '5ms' } }),
    ...(mirror && { filters: [{ type: 'RequestMirror', requestMirror: { backendRef: to(`${mirror}-mirror`)[0] } }] }),
  })
  const rules = [undefined, ...PROTOCOLS].flatMap((mirror) => [rule(false, mirror), rule(true, mirror)])
  return httpRoute(name, { parentRefs: [{ name: 'g' }], rules })
}

/** Each generation has the other certificate, and moves half of the Services to their other endpoint. */
function configuration(generation, backends, { ca, certificates }) {
  const validation = { hostname: HOST, caCertificateRefs: [{ group: '', kind: 'ConfigMap', name: 'ca' }] }
  return manifests.toYaml(
    gatewayOf('g', [{ name: 'plain', port: 80, protocol: 'HTTP' }, secured('tls', undefined, 'certificate')]),
    secret('certificate', certificates[generation % 2]),
    caBundle('ca', ca),
    backends.filter(({ role }) => role === 'backend').map(routeTo),
    backends.flatMap(({ name, protocol, ports }, i) => [
      service(name, [{ port: 80, ...(isHttp2(protocol) && { appProtocol: 'http2' }) }]),
      ...slices(name, [{ port: ports[Math.floor((generation + i) / 2) % 2] }]),
      ...(isTls(protocol) ? [tlsPolicy(name, name, validation)] : []),
    ]),
  )
}

/** What each open descriptor is, such as `socket:[123]`. */
function descriptorsOf(pid) {
  return readdirSync(`/proc/${pid}/fd`).flatMap((descriptor) => {
    try {
      return [readlinkSync(`/proc/${pid}/fd/${descriptor}`)]
    } catch {
      // It was closed after the folder was listed.
      return []
    }
  })
}

/** Names a descriptor by its peer, if the kernel still has a connection for it. `names` is keyed by port. */
function describeDescriptor(pid, link, names) {
  const rows = readFileSync(`/proc/${pid}/net/tcp`, 'utf8').split('\n')
  const row = rows.map((text) => text.trim().split(/\s+/)).find((cells) => link === `socket:[${cells[9]}]`)
  if (!row) return link
  const [local, remote] = [row[1], row[2]].map((address) => parseInt(address.split(':')[1], 16))
  return `a connection to ${names[remote] ?? names[local] ?? `port ${remote}`}`
}

export async function startGateway(owner, backends, tls) {
  let generation = 0
  const root = folder(owner, { 'routes.yaml': configuration(generation, backends, tls) })
  const flags = ['--port-map', '80=0', '--port-map', '443=0', '--stall-timeout', String(STALL_TIMEOUT)]
  const served = await serve(owner, ['--config', join(root, 'routes.yaml'), ...flags])
  const { child, lines, urls } = served
  const portOf = (scheme) => Number(new URL(urls.find((url) => url.startsWith(scheme))).port)
  const ports = { plain: portOf('http:'), tls: portOf('https:') }
  const names = Object.fromEntries([
    ...Object.entries(ports).map(([name, port]) => [port, `a client of the ${name} listener`]),
    ...backends.flatMap(({ name, ports }) => ports.map((port) => [port, `the Service ${name}`])),
  ])

  async function reload() {
    const from = lines.length
    writeFileSync(join(root, '.next'), configuration(++generation, backends, tls))
    renameSync(join(root, '.next'), join(root, 'routes.yaml'))
    await served.line(/"configuration (reloaded|refused)/, from)
  }

  // It may begin to watch its files only after it listens, and that takes a descriptor.
  await reload()
  const atStart = descriptorsOf(child.pid)

  return {
    ports,
    exited: served.exited,

    reload,

    /** The descriptors that it has opened since before the first request. */
    addedDescriptors() {
      const added = descriptorsOf(child.pid).filter((link) => !atStart.includes(link))
      return added.map((link) => describeDescriptor(child.pid, link, names))
    },

    /** Its errors, and anything on standard error. */
    faults: () =>
      [...lines.filter((line) => /"level":("error"|"fatal"|50|60)/.test(line)), served.stderr()].filter(Boolean),

    accessLogOf: (path) => lines.filter((line) => line.includes(`"path":"${path}"`)),
  }
}
