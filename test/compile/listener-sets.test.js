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

t.test("a ListenerSet that cannot serve a host under the Gateway's wildcard", async (t) => {
  const gateway = gatewayOf('g', [http('wide', '*.a.test'), secured('wide-tls', '*.a.test', 'pair')], OPEN_TO_SETS)
  const noSecret = secured('shop', 'shop.a.test', 'missing')
  const cases = [
    ['gives the host back if it is not accepted', [noSecret], { accepted: 'False', listener: 'wide-tls' }],
    [
      'keeps it closed if a filter is broken',
      [http('shop', 'shop.a.test', guard)],
      { accepted: 'False', listener: 'shop' },
    ],
    ['keeps it closed if it has filters', [{ ...noSecret, ...guard }], { accepted: 'False', listener: 'shop' }],
    ['keeps it closed if it is accepted', [noSecret, http('good', 'b.test')], { accepted: 'True', listener: 'shop' }],
  ]
  for (const [name, listeners, { accepted, listener }] of cases) {
    await t.test(name, async (t) => {
      const { port } = listeners[0]
      const { statusOf, listenerFor } = inspect(inCluster(gateway, pair, listenerSet('s', 'g', listeners)))
      t.equal(conditionOf(statusOf('s'), 'Accepted').status, accepted)
      t.equal(listenerFor('shop.a.test', port).name, listener)
      t.equal(conditionOf(statusOf('g'), 'Accepted').reason, 'Accepted')
      const closed = conditionOf(statusOf('g'), 'corsway.dev/HostnamesClosed')
      if (listener === 'shop') t.match(closed, { message: `shop.a.test on port ${port} (ListenerSet default/s)` })
      else t.equal(closed, undefined)
    })
  }
})
