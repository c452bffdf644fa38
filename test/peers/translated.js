// Runs what a Gateway API controller makes of the suite's manifests on the real Envoy, with no cluster and no xDS server.
import { manifests } from '../../dist/conformance/manifests.js'
import { gatewayOf, service } from '../support/manifests.js'
import { envoy } from './envoy.js'

export const ROUTES_YAML = manifests({ gateway: 'corsway', namespace: 'default' })
export const GATEWAY = gatewayOf('default/corsway', [{ name: 'http', port: 8080, protocol: 'HTTP' }])
export const SERVICE = service('default/corsway-echo', [{ name: 'http', port: 8080, protocol: 'TCP' }], {
  clusterIP: '192.0.2.1',
})

export const untyped = (resource) => ({ ...resource, '@type': undefined })
export const loopback = (portValue) => ({ socketAddress: { address: '127.0.0.1', portValue } })

/** Puts its route configuration into a filter chain, in place of discovering it. */
export function inlineRoutes({ filters: [{ typedConfig: manager }] }, routeConfigs) {
  const routeConfig = routeConfigs.find(({ name }) => name === manager.rds.routeConfigName)
  Object.assign(manager, { rds: undefined, routeConfig: untyped(routeConfig) })
}

export const staticCluster = (cluster, loadAssignment) => ({
  ...untyped(cluster),
  type: 'STATIC',
  edsClusterConfig: undefined,
  loadAssignment,
})

/** A peer whose `bootstrap(setup)` gives Envoy's whole configuration. */
export const onEnvoy = (name, version, bootstrap) => ({
  name,
  version,
  command: envoy.command.map((word) => word.replace('envoy.yaml', 'envoy.json')),
  files: (setup) => ({ 'envoy.json': JSON.stringify(bootstrap(setup), null, 2) }),
})
