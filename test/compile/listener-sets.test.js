// A Gateway that many tenants share through ListenerSets.
import t from 'tap'
import { authority } from '../support/certificates.js'
import {
  externalAuth,
  gatewayOf,
  httpRoute,
  listenerSet,
  parseAll,
  secret,
  secured,
  service,
  slices,
} from '../support/manifests.js'
import { conditionOf, http, inCluster, inspect, OPEN_TO_SETS, times, watch } from './cluster.js'

const pair = secret('pair', await (await authority()).issue('*.a.test'))
const guard = { filters: { requests: [externalAuth()] } }

t.test('the work grows in proportion to the number of listeners', async (t) => {
  const readsFor = (count) => {
    const sets = times(count, (s) =>
      listenerSet(
        `s${s}`,
        'g',
        times(8, (l) => secured(`l${l}`, `l${l}.s${s}.test`, 'pair')),
      ),
    )
    const resources = inCluster(gatewayOf('g', [http('http')], OPEN_TO_SETS), pair, sets)
    let reads = 0
    for (const { spec } of resources)
      for (const listener of spec?.listeners ?? []) watch(listener, 'port', () => reads++)
    inspect(resources)
    return reads
  }
  const [few, many] = [readsFor(8), readsFor(32)]
  t.ok(many <= 4 * few, '4 times the listeners take 4 times the reads', { few, many })
})

t.test('listeners are compiled again only when something that they depend on changes', async (t) => {
  const resources = inCluster(
    gatewayOf('g', [http('http')], OPEN_TO_SETS),
    listenerSet('s', 'g', [http('http', 'a.test', guard)]),
    service('auth'),
  )
  const first = inspect(resources)
  const after = (...objects) => inspect([...resources, ...parseAll(objects)], first)
  const gatewayIn = ({ context }) => context.gateways.get('default/g')

  const unrelated = after(service('other'), slices('other', [{ port: 1 }]))
  t.ok(gatewayIn(unrelated) === gatewayIn(first), 'an unrelated Service keeps the listeners')
  t.ok(unrelated.statusOf('s') === first.statusOf('s'), 'and their statuses')
  const routed = after(httpRoute('r', { parentRefs: [{ kind: 'ListenerSet', name: 's' }] }))
  t.equal(routed.statusOf('s').listeners[0].attachedRoutes, 1, 'a new route is counted')
  const [auth] = after(slices('auth', [{ port: 7 }])).listenerFor('a.test').auths
  t.strictSame(auth.backend.addresses, [{ host: '127.0.0.1', port: 7 }], "an auth server's new endpoint is used")
  const without = inspect(resources.slice(0, -1), first)
  t.equal(conditionOf(without.statusOf('s'), 'Accepted').status, 'False', "the loss of an auth server's Service shows")
})

t.test("a ListenerSet cannot take the port of another Gateway's own listener", async (t) => {
  const on81 = [http('http', undefined, { port: 81 })]
  const { statusOf } = inspect(
    inCluster(gatewayOf('a', [http('http')], OPEN_TO_SETS), gatewayOf('b', on81), listenerSet('s', 'a', on81)),
  )
  t.equal(conditionOf(statusOf('b'), 'Programmed').status, 'True')
  t.equal(conditionOf(statusOf('s').listeners[0], 'Accepted').reason, 'PortUnavailable')
})
