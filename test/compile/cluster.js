// Compiles objects as a cluster's, and looks at the result as a client or kubectl would.
import { compile } from '../../dist/src/compile/compile.js'
import { gatewayClass, parseAll, service } from '../support/manifests.js'

export const CLUSTER = { source: 'cluster', host: '127.0.0.1', port: 0 }
export const OPEN_TO_SETS = { allowedListeners: { namespaces: { from: 'All' } } }

export const http = (name, hostname, more) => ({ name, hostname, port: 80, protocol: 'HTTP', ...more })
export const times = (length, make) => Array.from({ length }, (_, i) => make(i))

/** Parses the objects, after a GatewayClass and the Service `api`. */
export const inCluster = (...objects) => parseAll([gatewayClass(), service('api'), ...objects])

export function inspect(resources, previous) {
  const compiled = compile(resources, CLUSTER, previous)
  const statuses = new Map(Array.from(compiled.statuses(), ([{ metadata }, status]) => [metadata.name, status]))
  return {
    ...compiled,
    statusOf: (name) => statuses.get(name),
    listenerFor: (host, port = 80) =>
      compiled.table.bindings.find(({ declaredPort }) => declaredPort === port)?.listeners.get(host),
  }
}

export const conditionOf = ({ conditions }, type) => conditions.find((condition) => condition.type === type)

/** Calls `onRead` whenever the field is read. */
export function watch(object, field, onRead) {
  const value = object[field]
  Object.defineProperty(object, field, { enumerable: true, get: () => (onRead(), value) })
}
