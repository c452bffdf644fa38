// The gateway's proxy inside the test's own process, on real sockets.
import { Proxy } from '../../dist/src/proxy/proxy.js'
import { compile } from '../../dist/src/compile/compile.js'
import { backend } from './http.js'
import { parseAll, rules } from './manifests.js'

/** `backends` maps Service names to URLs. No name is ever looked up, unless a test brings its own `lookup`. `settings` are further options of the proxy. */
export async function gateway(
  t,
  objects,
  { backends = {}, trustedProxies = [], lookup, settings, crashed, ...more } = {},
) {
  const outcomes = []
  const failures = []
  const drops = []
  const observer = {
    finished: (outcome) => outcomes.push(outcome),
    backendFailed: (name, { cause }) => failures.push(`${name} ${cause}`),
    handshakeFailed() {},
    clientDropped: (cause) => drops.push(cause),
    crashed: crashed ?? ((error) => t.error(error)),
  }
  lookup ??= () => Promise.reject(new Error('no such name'))
  const proxy = new Proxy({ observer, trustedProxies, drainTimeout: 10_000, lookup, ...settings })
  t.teardown(() => proxy.close(0))
  const overrides = Object.entries(backends).map(([name, url]) => ({ name, url }))
  const options = {
    source: 'files',
    host: '127.0.0.1',
    port: 0,
    portMap: { 80: 0, 443: 0 },
    backends: overrides,
    ...more,
  }
  const update = (next) => proxy.apply(compile(parseAll(next), options).table, false)
  const { urls } = await update(objects)
  return { url: urls[0], urls, outcomes, failures, drops, update, proxy }
}

/** One rule in front of one recording backend. */
export async function proxied(t, rule = {}, handler, options) {
  const api = await backend(t, handler)
  return { api, ...(await gateway(t, [rules(rule)], { backends: { api: api.url }, ...options })) }
}

/** One rule in front of a backend that is already listening. */
export const inFrontOf = (t, { url }, settings) => gateway(t, [rules({})], { backends: { api: url }, settings })
