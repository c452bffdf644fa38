// Envoy Gateway's own translation of the suite's manifests, on the real Envoy. No setting of a route or a filter is touched.
import { execFileSync } from 'node:child_process'
import { existsSync } from 'node:fs'
import { join } from 'node:path'
import { CACHE } from '../support/cache.js'
import { gatewayClass, toYaml } from '../support/manifests.js'
import { GATEWAY, inlineRoutes, loopback, onEnvoy, ROUTES_YAML, SERVICE, staticCluster, untyped } from './translated.js'

const VERSION = 'v1.9.1'
const EGCTL = join(CACHE, `egctl-${VERSION}`, 'egctl')

/** What a cluster would have beside the routes. */
const SURROUNDINGS = [
  gatewayClass('corsway', 'gateway.envoyproxy.io/gatewayclass-controller'),
  { apiVersion: 'v1', kind: 'Namespace', metadata: { name: 'default' } },
  GATEWAY,
  SERVICE,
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
  const input = `${ROUTES_YAML}---\n${toYaml(SURROUNDINGS)}`
  const args = 'x translate --from gateway-api --to xds --output json --file -'.split(' ')
  const { xds } = JSON.parse(execFileSync(EGCTL, args, { input, env: { KUBECONFIG: '/dev/null' } }))
  return Object.assign({}, ...xds['default/corsway'].configs)
}

export const envoyGateway = onEnvoy('Envoy Gateway', VERSION.slice(1), ({ port, backendPort }) => {
  const { bootstrap, dynamicListeners, dynamicRouteConfigs, dynamicActiveClusters, dynamicEndpointConfigs } =
    translate()
  // The other listener is for a pod's readiness probe.
  const listener = dynamicListeners
    .map(({ activeState }) => activeState.listener)
    .find(({ name }) => name === 'default/corsway/http')
  inlineRoutes(
    listener.defaultFilterChain,
    dynamicRouteConfigs.map(({ routeConfig }) => routeConfig),
  )
  const clusters = dynamicActiveClusters.map(({ cluster }) => {
    const { endpointConfig } = dynamicEndpointConfigs.find(
      ({ endpointConfig }) => endpointConfig.clusterName === cluster.name,
    )
    for (const { endpoint } of endpointConfig.endpoints.flatMap(({ lbEndpoints }) => lbEndpoints))
      endpoint.address = loopback(backendPort)
    return staticCluster(cluster, untyped(endpointConfig))
  })
  return {
    layeredRuntime: bootstrap.layeredRuntime,
    staticResources: { listeners: [{ ...untyped(listener), address: loopback(port) }], clusters },
  }
})
