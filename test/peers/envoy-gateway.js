// Envoy Gateway's own translation of the suite's manifests, on the real Envoy. No setting of a route or a filter is touched.
import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { manifests } from '../../dist/conformance/manifests.js'
import { CACHE } from '../support/cache.js'
import { gatewayClass, gatewayOf, service, toYaml } from '../support/manifests.js'
import { envoy } from './envoy.js'

const VERSION = 'v1.9.1'
const EGCTL = join(CACHE, `egctl-${VERSION}`, 'egctl')

/** What a cluster would have beside the routes. */
const SURROUNDINGS = [
  gatewayClass('corsway', 'gateway.envoyproxy.io/gatewayclass-controller'),
  { apiVersion: 'v1', kind: 'Namespace', metadata: { name: 'default' } },
  gatewayOf('default/corsway', [{ name: 'http', port: 8080, protocol: 'HTTP' }]),
  service('default/corsway-echo', [{ name: 'http', port: 8080, protocol: 'TCP' }], { clusterIP: '192.0.2.1' }),
]

function translate() {
  if (!existsSync(EGCTL)) {
    console.log(`Building egctl ${VERSION}, which takes some minutes`)
    execFileSync('go', ['install', `github.com/envoyproxy/gateway/cmd/egctl@${VERSION}`], {
      cwd: CACHE,
      env: { ...process.env, GOBIN: join(EGCTL, '..') },
      stdio: 'inherit',
    })
  }
  const input = `${manifests({ gateway: 'corsway', namespace: 'default' })}---\n${toYaml(SURROUNDINGS)}`
  const args = 'x translate --from gateway-api --to xds --output json --file -'.split(' ')
  const { xds } = JSON.parse(execFileSync(EGCTL, args, { input, env: { KUBECONFIG: '/dev/null' } }))
  return Object.assign({}, ...xds['default/corsway'].configs)
}

const untyped = (resource) => ({ ...resource, '@type': undefined })
const loopback = (portValue) => ({ socketAddress: { address: '127.0.0.1', portValue } })

export const envoyGateway = {
  name: 'Envoy Gateway',
  version: VERSION.slice(1),
  command: envoy.command.map((word) => word.replace('envoy.yaml', 'envoy-gateway.json')),
  files({ port, backendPort }) {
    const { bootstrap, dynamicListeners, dynamicRouteConfigs, dynamicActiveClusters, dynamicEndpointConfigs } =
      translate()
    // The other listener is for a pod's readiness probe.
    const listener = dynamicListeners
      .map(({ activeState }) => activeState.listener)
      .find(({ name }) => name === 'default/corsway/http')
    const manager = listener.defaultFilterChain.filters[0].typedConfig
    const { routeConfig } = dynamicRouteConfigs.find(
      ({ routeConfig }) => routeConfig.name === manager.rds.routeConfigName,
    )
    Object.assign(manager, { rds: undefined, routeConfig: untyped(routeConfig) })
    const clusters = dynamicActiveClusters.map(({ cluster }) => {
      const { endpointConfig } = dynamicEndpointConfigs.find(
        ({ endpointConfig }) => endpointConfig.clusterName === cluster.name,
      )
      for (const { endpoint } of endpointConfig.endpoints.flatMap(({ lbEndpoints }) => lbEndpoints))
        endpoint.address = loopback(backendPort)
      return {
        ...untyped(cluster),
        type: 'STATIC',
        edsClusterConfig: undefined,
        loadAssignment: untyped(endpointConfig),
      }
    })
    const config = {
      layeredRuntime: bootstrap.layeredRuntime,
      staticResources: { listeners: [{ ...untyped(listener), address: loopback(port) }], clusters },
    }
    return { 'envoy-gateway.json': JSON.stringify(config, null, 2) }
  },
}
