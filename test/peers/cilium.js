// Cilium's own translation of the suite's manifests, on plain Envoy. Its agent and its build of Envoy are not involved.
// No setting of a route or a filter is touched.
import { execFileSync } from 'node:child_process'
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseAllDocuments } from 'yaml'
import { CACHE } from '../support/cache.js'
import { GATEWAY, inlineRoutes, loopback, onEnvoy, ROUTES_YAML, SERVICE, staticCluster, untyped } from './translated.js'

const SOURCE = join(import.meta.dirname, 'cilium')
const TRANSLATOR = join(CACHE, 'cilium-translate')
const [, VERSION] = /github\.com\/cilium\/cilium v(\S+)/.exec(readFileSync(join(SOURCE, 'go.mod'), 'utf8'))

/** The defaults of the HTTPRoute CRD that an API server would fill in, by the name of the field that holds them. */
const DEFAULTS = {
  parentRefs: { group: 'gateway.networking.k8s.io', kind: 'Gateway' },
  backendRefs: { group: '', kind: 'Service', weight: 1 },
  headers: { type: 'Exact' },
  cors: { maxAge: 5 },
  requestRedirect: { statusCode: 302 },
}

function withDefaults(field, value) {
  const fill = (object) => ({ ...DEFAULTS[field], ...object })
  if (!Object.hasOwn(DEFAULTS, field)) return value
  return Array.isArray(value) ? value.map(fill) : fill(value)
}

/** The Envoy resources of the CiliumEnvoyConfig. */
function translate() {
  console.log(`Building the translator of Cilium ${VERSION}, which takes some minutes the first time`)
  execFileSync('go', ['build', '-o', TRANSLATOR, '.'], { cwd: SOURCE, stdio: 'inherit' })
  const routes = parseAllDocuments(ROUTES_YAML).map((document) => document.toJS({ reviver: withDefaults }))
  const input = JSON.stringify({ Gateway: GATEWAY, HTTPRoutes: routes, Services: [SERVICE] })
  return JSON.parse(execFileSync(TRANSLATOR, { input })).spec.resources
}

export const cilium = onEnvoy('Cilium', VERSION, ({ port, backendPort }) => {
  const resources = translate()
  const ofType = (type) => resources.filter((resource) => resource['@type'].endsWith(`.${type}`))
  const [listener] = ofType('Listener')
  for (const chain of listener.filterChains) inlineRoutes(chain, ofType('RouteConfiguration'))
  const endpoints = [{ lbEndpoints: [{ endpoint: { address: loopback(backendPort) } }] }]
  return {
    staticResources: {
      listeners: [{ ...untyped(listener), address: loopback(port) }],
      clusters: ofType('Cluster').map((cluster) => staticCluster(cluster, { clusterName: cluster.name, endpoints })),
    },
  }
})
