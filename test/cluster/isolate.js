import { execFileSync, spawnSync } from 'node:child_process'

/** Documentation ranges, which exist only inside the namespace. */
export const NODE_ADDRESS = '192.0.2.1'
export const GATEWAY_POOL = '198.51.100.0/24'
export const SERVICE_RANGE = '203.0.113.0/24'
/** That of the Service `kubernetes`, by which a pod reaches the API server. */
export const API_SERVICE_ADDRESS = '203.0.113.1'

export const ip = (line) => execFileSync('ip', line.split(' '))

/**
 * Runs this script again in network, mount and process namespaces of its own, which have no route out and end with it.
 * `prepare` runs first, while there is still a network, and its result is returned inside.
 */
export function isolate(prepare) {
  if (process.pid === 1 && process.env.CORSWAY_PREPARED) {
    ip('link set lo up')
    ip('link add pods type bridge')
    ip(`address add ${NODE_ADDRESS}/24 dev pods`)
    ip('link set pods up')
    ip(`route add local ${GATEWAY_POOL} dev lo`)
    process.on('SIGINT', () => process.exit(130))
    return JSON.parse(process.env.CORSWAY_PREPARED)
  }
  const env = { ...process.env, CORSWAY_PREPARED: JSON.stringify(prepare()), KUBECONFIG: '/dev/null' }
  const namespaces = [
    ...(process.getuid() === 0 ? [] : ['--map-root-user']),
    '--net',
    '--mount',
    '--pid',
    '--fork',
    '--mount-proc',
    '--kill-child',
  ]
  process.exit(spawnSync('unshare', [...namespaces, ...process.argv], { env, stdio: 'inherit' }).status ?? 1)
}
