// Gateways under traffic: one set with every fault that the dashboard and the alerts show, and one with none.
import { writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { serve } from '../support/cli.js'
import { backend, preflight, send, until } from '../support/http.js'
import {
  APP,
  cors,
  corsPolicy,
  folder,
  httpRoute,
  policyRef,
  prefix,
  service,
  slices,
  to,
  toYaml,
} from '../support/manifests.js'
import { route, scriptedCluster } from '../support/scripted-cluster.js'

/** In milliseconds. It is above the threshold of the latency alert. */
const SLOW_RESPONSE = 3000

const POLICY = { allowOrigins: [APP], allowMethods: ['*'] }

const routeWith = (name, rule) => route(name, { rules: [{ matches: prefix(`/${name}`), backendRefs: to(), ...rule }] })

/** Repeats each request until the test ends. */
function keepSending(t, requests) {
  let running = true
  const loops = requests.map(async (request) => {
    for (; running; await sleep(50)) await request()
  })
  t.teardown(() => ((running = false), Promise.all(loops)))
}

/** Resolves to its admin URL. */
export async function healthyGateway(t) {
  const cluster = await scriptedCluster(t)
  cluster.put(routeWith('shop', { filters: [cors(POLICY)] }))
  const { url, admin } = await serve(t, cluster.flags)
  keepSending(t, [() => send(`${url}/shop`), () => preflight(`${url}/shop`, APP), () => send(`${url}/unrouted`)])
  return [admin]
}

/** Resolves to their admin URLs. */
export async function faultyGateways(t) {
  const cluster = await scriptedCluster(t)
  const slow = await backend(t, (_, response) => setTimeout(() => response.end(), SLOW_RESPONSE))
  for (const object of [
    service('slow'),
    ...slices('slow', [slow]),
    service('empty'),
    corsPolicy('trial', { ...POLICY, reportOnly: true }),
    routeWith('shop', { filters: [cors(POLICY)] }),
    routeWith('trial', { filters: [policyRef('trial')] }),
    routeWith('slow', { backendRefs: to('slow') }),
    routeWith('down', { backendRefs: to('empty') }),
    route('invalid', { future: true }),
  ])
    cluster.put(object)
  cluster.refuse = (call) => call.includes('/leases') && 403
  const { url, admin } = await serve(t, cluster.flags)
  keepSending(t, [
    () => preflight(`${url}/shop`, APP),
    ...['shop', 'trial'].map((name) => () => preflight(`${url}/${name}`, 'https://other.test')),
    ...['slow', 'down'].map((name) => () => send(`${url}/${name}`)),
  ])

  // Only files can make a whole configuration invalid.
  const file = join(folder(t, { 'routes.yaml': toYaml(httpRoute('r', { rules: [{}] })) }), 'routes.yaml')
  const refusing = await serve(t, ['--config', file])
  writeFileSync(file, toYaml(httpRoute('r', { future: true })))
  await until(async () => (await refusing.metric('corsway_config_last_reload_successful')) === 0)

  // This replica is down: its admin port closes every connection.
  const down = await backend(t, (request) => request.socket.destroy())
  return [admin, refusing.admin, down.url]
}
