import type { Compiled } from '../../compile/compile.js'

/**
 * The configuration as seen through a load balancer that sends every request to one port of the Gateway, whatever the
 * URL's scheme and port. A binding with no declared port takes every URL.
 */
export function onListenerPort(compiled: Compiled, port: number): Compiled {
  const bindings = compiled.table.bindings
    .filter(({ declaredPort = port }) => declaredPort === port)
    .map((binding) => ({ ...binding, declaredPort: undefined }))
  return { ...compiled, table: { ...compiled.table, bindings } }
}
