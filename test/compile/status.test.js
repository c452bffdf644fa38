// Compiles manifests, and checks the status conditions that result.
import t from 'tap'
import { compile } from '../../dist/src/compile/compile.js'
import { authority } from '../support/certificates.js'
import {
  caBundle,
  cors,
  corsPolicy,
  externalAuth,
  gatewayClass,
  gatewayOf,
  httpRoute,
  listenerSet,
  parseAll,
  policyRef,
  secret,
  service,
  slices,
  tlsPolicy,
  to,
} from '../support/manifests.js'

const { ca, issue } = await authority()
const keyPair = await issue('a.test')
const http = { name: 'http', port: 80, protocol: 'HTTP' }
const https = (ref, more) => ({ name: 'https', port: 443, protocol: 'HTTPS', tls: { certificateRefs: [ref] }, ...more })
const grant = (from, target) => ({
  apiVersion: 'gateway.networking.k8s.io/v1',
  kind: 'ReferenceGrant',
  metadata: { name: 'g', namespace: 'other' },
  spec: {
    from: [{ group: 'gateway.networking.k8s.io', namespace: 'default', ...from }],
    to: [{ group: '', ...target }],
  },
})

/** The conditions that report a problem. */
const brief = (conditions) =>
  conditions
    .filter(({ type, reason }) => type !== reason && reason !== 'NoConflicts')
    .map(({ type, status, reason }) => `${type}=${status}:${reason}`)
    .join(' ') || 'ok'

function compiled(objects, options) {
  const result = compile(parseAll([gatewayClass(), service('api'), ...objects]), {
    source: 'cluster',
    host: '127.0.0.1',
    port: 0,
    ...options,
  })
  const statuses = new Map(Array.from(result.statuses(), ([{ metadata }, status]) => [metadata.name, status]))
  return {
    ...result,
    of: (name) => statuses.get(name),
    parents: (name) => statuses.get(name).parents.map(({ conditions }) => brief(conditions)),
  }
}

t.test('attachment', async (t) => {
  const from = (namespaces) => ({ allowedRoutes: { namespaces } })
  const selecting = (selector) => from({ from: 'Selector', selector })
  const team = { apiVersion: 'v1', kind: 'Namespace', metadata: { name: 'team', labels: { tier: 'web' } } }
  const refused = (reason) => [`Accepted=False:${reason}`]
  const table = [
    ['the same namespace', {}, 'default', {}, ['ok']],
    ['another namespace', {}, 'team', {}, refused('NotAllowedByListeners')],
    ['from All', from({ from: 'All' }), 'team', {}, ['ok']],
    ['a label', selecting({ matchLabels: { tier: 'web' } }), 'team', {}, ['ok']],
    ['the label with its name', selecting({ matchLabels: { 'kubernetes.io/metadata.name': 'x' } }), 'x', {}, ['ok']],
    ...Object.entries({ In: true, NotIn: false, Exists: true, DoesNotExist: false, Typo: false }).map(
      ([operator, selected]) => [
        operator,
        selecting({ matchExpressions: [{ key: 'tier', operator, values: operator.endsWith('In') ? ['web'] : [] }] }),
        'team',
        {},
        selected ? ['ok'] : refused('NotAllowedByListeners'),
      ],
    ),
    [
      'NotIn with no values',
      selecting({ matchExpressions: [{ key: 'a', operator: 'NotIn' }] }),
      'team',
      {},
      refused('NotAllowedByListeners'),
    ],
    [
      'a label named like a field',
      selecting({ matchLabels: { managedFields: 'x' } }),
      'team',
      {},
      refused('NotAllowedByListeners'),
    ],
    ['no selector', from({ from: 'Selector' }), 'default', {}, refused('NotAllowedByListeners')],
    [
      'another kind',
      { allowedRoutes: { kinds: [{ kind: 'GRPCRoute' }] } },
      'default',
      {},
      refused('NotAllowedByListeners'),
    ],
    ['a section and its port', {}, 'default', { sectionName: 'http', port: 80 }, ['ok']],
    ['another section', {}, 'default', { sectionName: 'x' }, refused('NoMatchingParent')],
    ['a section and another port', {}, 'default', { sectionName: 'http', port: 81 }, refused('NoMatchingParent')],
    ['a wider listener', { hostname: '*.test' }, 'default', {}, ['ok']],
    ['a narrower listener', { hostname: 'x.y.a.test' }, 'default', {}, ['ok']],
    ['the apex of the wildcard', { hostname: 'a.test' }, 'default', {}, refused('NoMatchingListenerHostname')],
    ['a Gateway that is not ours', {}, 'default', { name: 'theirs' }, []],
  ]
  for (const [name, listener, namespace, ref, expected] of table) {
    const route = httpRoute(`${namespace}/r`, {
      hostnames: ['*.a.test'],
      parentRefs: [{ name: 'g', namespace: 'default', ...ref }],
    })
    const theirs = gatewayOf('theirs', [{ ...http, port: 81 }], { gatewayClassName: 'other' })
    const { parents, of, table } = compiled([team, gatewayOf('g', [{ ...http, ...listener }]), theirs, route])
    const attached = Number(expected[0] === 'ok')
    t.strictSame(
      [parents('r'), of('g').listeners[0].attachedRoutes, table.rules.length, of('theirs')],
      [expected, attached, attached, undefined],
      name,
    )
  }
})

t.test('references and filters of a route', async (t) => {
  const elsewhere = { backendRefs: to('api', { namespace: 'other' }) }
  const auth = (more) => ({ filters: [externalAuth(more)] })
  const negative = auth({ name: 'api', forwardBody: { maxSize: -1 } })
  const control = auth({ name: 'api', http: { allowedResponseHeaders: ['Host'] } })
  const unresolved = (reason) => `ResolvedRefs=False:${reason}`
  const table = [
    [[{ backendRefs: to() }], [], 'ok'],
    [[{ backendRefs: to('nope') }], [], unresolved('BackendNotFound')],
    [[{ backendRefs: to('api', { port: 81 }) }], [], unresolved('BackendNotFound')],
    [[{ backendRefs: to('api', { kind: 'Bucket' }) }], [], unresolved('InvalidKind')],
    [
      [{ backendRefs: to('ext') }],
      [service('ext', [], { type: 'ExternalName', externalName: 'a.test' })],
      unresolved('InvalidKind'),
    ],
    [
      [{ backendRefs: to('tls') }],
      [service('tls', [{ port: 80, appProtocol: 'kubernetes.io/wss' }])],
      unresolved('UnsupportedProtocol'),
    ],
    [[elsewhere], [], unresolved('RefNotPermitted')],
    [[elsewhere], [grant({ kind: 'HTTPRoute' }, { kind: 'Service' })], 'ok'],
    [[elsewhere], [grant({ kind: 'HTTPRoute' }, { kind: 'Service', name: 'api' })], 'ok'],
    [[elsewhere], [grant({ kind: 'HTTPRoute' }, { kind: 'Service', name: 'x' })], unresolved('RefNotPermitted')],
    [[elsewhere], [grant({ kind: 'Gateway' }, { kind: 'Service' })], unresolved('RefNotPermitted')],
    [[elsewhere], [grant({ kind: 'HTTPRoute', namespace: 'x' }, { kind: 'Service' })], unresolved('RefNotPermitted')],
    [
      [{ filters: [{ type: 'RequestMirror', requestMirror: { backendRef: to('nope')[0] } }] }],
      [],
      unresolved('BackendNotFound'),
    ],
    [[{ filters: [policyRef('p')] }], [corsPolicy('other/p', {})], unresolved('BackendNotFound')],
    [[{ filters: [policyRef('p'), cors()] }], [corsPolicy('p', {})], 'Accepted=False:IncompatibleFilters'],
    [[auth({ name: 'api' })], [], 'ok'],
    [[auth({ name: 'nope' })], [], unresolved('BackendNotFound')],
    [
      [{ backendRefs: to('x', { group: 'gateway.networking.x-k8s.io', kind: 'XBackend', port: undefined }) }],
      [],
      unresolved('InvalidKind'),
    ],
    [[negative], [], 'Accepted=False:UnsupportedValue'],
    [[control], [], 'Accepted=False:UnsupportedValue'],
    [[negative, {}], [], 'PartiallyInvalid=True:UnsupportedValue'],
    [[control, {}], [], 'PartiallyInvalid=True:UnsupportedValue'],
    [[{ matches: [{ path: { type: 'RegularExpression', value: '(?=a)' } }] }], [], 'Accepted=False:UnsupportedValue'],
  ]
  for (const [rules, others, expected] of table) {
    const parentRefs = [{ name: 'g' }]
    const { parents, warnings } = compiled([
      gatewayOf('g', [http]),
      service('other/api'),
      httpRoute('r', { parentRefs, rules }),
      httpRoute('good', { parentRefs }),
      ...others,
    ])
    t.strictSame(
      [parents('r'), parents('good'), warnings.length],
      [[expected], ['ok'], Number(expected !== 'ok')],
      JSON.stringify([rules, expected]),
    )
  }
})

t.test('Gateways and listeners', async (t) => {
  const dead = 'Programmed=False:Invalid'
  const rejected = `Accepted=False:ListenersNotValid ${dead}`
  const badCertificate = `${dead} ResolvedRefs=False:InvalidCertificateRef`
  const conflicted = `Accepted=False:ProtocolConflict ${dead} Conflicted=True:ProtocolConflict`
  const tcp = { name: 'tcp', port: 80, protocol: 'TCP' }
  const mutual = {
    tls: {
      frontend: { default: { validation: { caCertificateRefs: [{ group: '', kind: 'ConfigMap', name: 'ca' }] } } },
    },
  }
  const secrets = [
    secret('good', keyPair),
    secret('other/good', keyPair),
    secret('other/kept', keyPair),
    secret('odd', { ...keyPair, key: (await issue('b.test')).key }),
    grant({ kind: 'Gateway' }, { kind: 'Secret', name: 'good' }),
  ]
  const table = [
    [[http, https({ name: 'good' })], {}, ['ok', 'ok', 'ok'], 2],
    [[https({ name: 'good', namespace: 'other' })], {}, ['ok', 'ok'], 1],
    [[https({ name: 'kept', namespace: 'other' })], {}, [dead, `${dead} ResolvedRefs=False:RefNotPermitted`], 0],
    [[http, https({ name: 'nope' })], {}, ['ok', 'ok', badCertificate], 1],
    [[https({ name: 'odd' })], {}, [dead, badCertificate], 0],
    [[https({ name: 'good', kind: 'ConfigMap' })], {}, [dead, badCertificate], 0],
    [
      [{ ...http, allowedRoutes: { kinds: [{ kind: 'HTTPRoute' }, { kind: 'X' }] } }],
      {},
      ['ok', 'ResolvedRefs=False:InvalidRouteKinds'],
      1,
    ],
    [[http, tcp], {}, ['Accepted=True:ListenersNotValid', 'ok', `Accepted=False:UnsupportedProtocol ${dead}`], 1],
    [[http, https({ name: 'good' }, { port: 80 })], {}, [rejected, conflicted, conflicted], 0],
    [
      [https({ name: 'good' })],
      mutual,
      [rejected, `Accepted=False:NoValidCACertificate ${dead} ResolvedRefs=False:InvalidCACertificateRef`],
      0,
    ],
    [
      [http],
      { infrastructure: { parametersRef: { group: 'a', kind: 'B', name: 'c' } } },
      [`Accepted=False:InvalidParameters ${dead}`, dead],
      0,
    ],
    [
      [http],
      { addresses: [{ type: 'NamedAddress', value: 'a' }] },
      [`Accepted=False:UnsupportedAddress ${dead}`, dead],
      0,
    ],
  ]
  for (const [listeners, spec, expected, bound] of table) {
    const { of, table } = compiled([gatewayOf('g', listeners, spec), ...secrets])
    t.strictSame(
      [[of('g'), ...of('g').listeners].map(({ conditions }) => brief(conditions)), table.bindings.length],
      [expected, bound],
      expected.join(', '),
    )
  }
})

t.test('two Gateways are never merged', async (t) => {
  const two = (spec) => [
    gatewayOf('a', [http], spec, { creationTimestamp: '2021-01-01T00:00:00Z' }),
    gatewayOf('b', [http], {}, { creationTimestamp: '2020-01-01T00:00:00Z' }),
  ]
  const bound = (...args) => compiled(...args).table.bindings.map(({ host, port }) => `${host}:${port}`)
  const clash = compiled(two())
  t.match(clash.of('a').listeners[0].conditions[0], {
    status: 'False',
    reason: 'PortUnavailable',
    message: /taken by port 80 of Gateway default\/b/,
  })
  t.equal(brief(clash.of('b').conditions), 'ok', 'the older one serves')
  t.strictSame(bound(two({ addresses: [{ value: '127.0.0.2' }] })), ['127.0.0.1:80', '127.0.0.2:80'])
  t.strictSame(bound(two({ addresses: [{ value: '127.0.0.2' }] }), { host: '0.0.0.0' }), ['0.0.0.0:80'])
  t.strictSame(bound(two(), { addressPool: '127.0.1.0/30' }).sort(), ['127.0.1.1:80', '127.0.1.2:80'])
  t.match(
    brief(compiled(two(), { addressPool: '127.0.1.7/32' }).of('a').conditions),
    'Programmed=False:AddressNotAssigned',
  )
  t.strictSame(
    bound([{ ...gatewayOf('a', [http]), status: { addresses: [{ value: '127.0.1.77' }] } }], {
      addressPool: '127.0.1.0/24',
    }),
    ['127.0.1.77:80'],
  )
  t.strictSame(bound(two({ addresses: [{ value: '192.0.2.1' }] }), { gateway: 'default/a', portMap: { 80: 8080 } }), [
    '127.0.0.1:8080',
  ])
  t.match(
    compiled(two(), { gateway: 'default/a', unbound: { '127.0.0.1:80': 'in use' } }).of('a').listeners[0].conditions[0],
    { reason: 'PortUnavailable' },
  )
})

t.test("a Gateway publishes its Service's address", async (t) => {
  const published = (front) =>
    compiled([gatewayOf('g', [http]), front], { gateway: 'default/g', publishService: 'default/front' }).of('g')
  const front = service('front', [], { clusterIP: '192.0.2.9' })
  t.strictSame(published(front).addresses, [{ type: 'IPAddress', value: '192.0.2.9' }])
  t.strictSame(published({ ...front, status: { loadBalancer: { ingress: [{ hostname: 'lb.test' }] } } }).addresses, [
    { type: 'Hostname', value: 'lb.test' },
  ])
  t.equal(brief(published(service('other')).conditions), 'Programmed=False:AddressNotAssigned')
})

t.test('BackendTLSPolicy', async (t) => {
  const trusting = (name, kind = 'ConfigMap') => ({
    hostname: 'a.test',
    caCertificateRefs: [{ group: '', kind, name }],
  })
  const run = (...policies) =>
    compiled([
      gatewayOf('g', [http]),
      httpRoute('r', { parentRefs: [{ name: 'g' }], rules: [{ backendRefs: to() }] }),
      caBundle('ca', ca),
      caBundle('junk', 'x'),
      ...policies,
    ])
  const invalid = 'Accepted=False:NoValidCACertificate ResolvedRefs=False:'
  for (const [validation, expected, kind] of [
    [trusting('ca'), 'ok', 'reachable'],
    [{ hostname: 'a.test', wellKnownCACertificates: 'System' }, 'ok', 'reachable'],
    [{ hostname: 'a.test', wellKnownCACertificates: 'a.test/mine' }, 'Accepted=False:Invalid', 'invalid'],
    [trusting('junk'), `${invalid}InvalidCACertificateRef`, 'invalid'],
    [trusting('ca', 'Secret'), `${invalid}InvalidKind`, 'invalid'],
  ]) {
    const { parents, table } = run(tlsPolicy('p', 'api', validation))
    t.strictSame([parents('p'), table.rules[0].destinations[0].backend.kind], [[expected], kind])
  }
  const { parents } = run(
    tlsPolicy('p', 'api', trusting('ca')),
    tlsPolicy('q', 'api', trusting('ca')),
    tlsPolicy('unused', 'x', trusting('ca')),
  )
  t.strictSame(['p', 'q', 'unused'].map(parents), [['ok'], ['Accepted=False:Conflicted'], []])
})

t.test('from files, a backendRef resolves by flag, then by the files, then by DNS', async (t) => {
  const addresses = (objects, options) =>
    compile(parseAll([httpRoute('shop/r', { rules: [{ backendRefs: to() }] }), ...objects]), {
      source: 'files',
      host: '127.0.0.1',
      port: 0,
      ...options,
    }).table.rules[0].destinations[0].backend.addresses.map(({ host, port }) => `${host}:${port}`)
  const listed = slices('shop/api', [{ port: 1 }, { port: 2, ready: false }])
  const backends = [
    { name: 'api', url: 'http://127.0.0.2' },
    { name: 'api', port: 80, url: 'https://[::1]' },
    { name: 'api', namespace: 'x', url: 'http://127.0.0.3' },
  ]
  t.strictSame(addresses(listed, { backends }), ['::1:443'])
  t.strictSame(addresses(listed), ['127.0.0.1:1'])
  t.strictSame(addresses([service('shop/api', [], { type: 'ExternalName', externalName: 'a.test' })]), ['a.test:80'])
  t.strictSame(addresses([]), ['api:80'])
  t.strictSame(addresses([], { inPod: true }), ['api.shop.svc:80'])
})

t.test('a second compile keeps unchanged routes, and notices a changed Service', async (t) => {
  const options = { source: 'files', host: '127.0.0.1', port: 0 }
  const [a, b, slice] = parseAll([
    httpRoute('a', { rules: [{ backendRefs: to() }] }),
    httpRoute('b', {}),
    slices('api', [{ port: 1 }]),
  ])
  const first = compile([a], options)
  t.equal(compile([a, b], options, first).table.rules[0], first.table.rules[0])
  t.equal(compile([a, slice], options, first).table.rules[0].destinations[0].backend.addresses[0].port, 1)
})

t.test('an expression that would grow too large is refused before it is compiled', async (t) => {
  const expressions = (...values) => {
    const rules = [{ matches: values.map((value) => ({ path: { type: 'RegularExpression', value } })) }]
    const { table, warnings } = compiled([
      gatewayOf('g', [http]),
      httpRoute('r', { parentRefs: [{ name: 'g' }], rules }),
    ])
    t.equal(table.rules.length, 1)
    return warnings.map(({ message }) => /over (\d+) instructions/.exec(message)[1]).join()
  }
  t.equal(expressions('/[a-f0-9]{32}/[({]{1,1000}\\{9999}', `/${'a'.repeat(1000)}`), '')
  t.equal(expressions('.{1000}'.repeat(10), '(abcdefgh){1000}', '((ab|cd|ef){30}){30}'), '10000,10000,10000')
  t.equal(expressions('.{1000}'.repeat(146), ...Array(13).fill('.{1000}'.repeat(8))), '100000,100000')
  t.equal(expressions(`/0(${'()'.repeat(500)}){1000}`), '100000')
  t.equal(expressions(...Array(5).fill(`/%3a%61${'.{1000}'.repeat(8)}`)), '100000', 'each form of a path counts')
})

t.test('a port that failed to bind still keeps a newer Gateway off its other addresses', async (t) => {
  const at = (...values) => ({ addresses: values.map((value) => ({ value })) })
  const { of } = compiled(
    [gatewayOf('a', [http], at('127.0.0.2', '127.0.0.3')), gatewayOf('b', [http], at('127.0.0.3'))],
    { unbound: { '127.0.0.2:80': 'in use' } },
  )
  t.match(of('b').listeners[0].conditions[0], { status: 'False', message: /taken by/ })
})

t.test("a policy for one port applies where the Service is not there to tell its ports' names", async (t) => {
  const policy = tlsPolicy('p', 'api', { hostname: 'a.test', wellKnownCACertificates: 'System' })
  policy.spec.targetRefs[0].sectionName = 'https'
  const { table } = compile(parseAll([policy, httpRoute('r', { rules: [{ backendRefs: to() }] })]), {
    source: 'files',
    host: '127.0.0.1',
    port: 0,
  })
  t.equal(table.rules[0].destinations[0].backend.tls.hostname, 'a.test')
})

t.test('ListenerSets', async (t) => {
  const named = (hostname, more) => [{ ...http, hostname, ...more }]
  const aged = (second) => ({ creationTimestamp: `2026-01-01T00:00:0${second}Z` })
  const open = { allowedListeners: { namespaces: { from: 'Same' } } }
  const { of, parents, table } = compiled([
    gatewayOf('g', named('own.test'), open),
    gatewayOf('closed', named('own.test', { port: 81 })),
    listenerSet('newer', 'g', named('a.test'), aged(2)),
    listenerSet('older', 'g', named('a.test'), aged(1)),
    listenerSet('greedy', 'g', named('own.test'), aged(0)),
    listenerSet('other/foreign', 'default/g', named('b.test')),
    listenerSet('unasked', 'closed', named('c.test')),
    listenerSet('guarded', 'g', named('d.test', { filters: { requests: [externalAuth({ name: 'nope' })] } })),
    httpRoute('r', { parentRefs: [{ kind: 'ListenerSet', name: 'older' }] }),
  ])
  const accepted = (name) => of(name).conditions[0].reason
  t.strictSame(['older', 'newer', 'greedy', 'foreign', 'unasked', 'guarded'].map(accepted), [
    'Accepted',
    'ListenersNotValid',
    'ListenersNotValid',
    'NotAllowed',
    'NotAllowed',
    'ListenersNotValid',
  ])
  t.match(brief(of('newer').listeners[0].conditions), /Conflicted=True:HostnameConflict/)
  t.match(brief(of('guarded').listeners[0].conditions), /ResolvedRefs=False:BackendNotFound/)
  t.strictSame(
    [
      of('g').attachedListenerSets,
      of('g').listeners[0].attachedRoutes,
      of('older').listeners[0].attachedRoutes,
      parents('r'),
    ],
    [1, 0, 1, ['ok']],
  )
  t.equal(table.bindings.find(({ declaredPort }) => declaredPort === 80).listeners.get('b.test'), undefined)
})

t.test('overlapping TLS, and what v1.7 has that Corsway lacks', async (t) => {
  const listeners = ['*.a.test', 'x.a.test', 'b.test'].map((hostname, i) =>
    https({ name: 's' }, { name: `l${i}`, hostname }),
  )
  const trustBundle = [{ group: 'certificates.k8s.io', kind: 'ClusterTrustBundle', name: 'b' }]
  const { of, warnings } = compiled([
    secret('s', keyPair),
    gatewayOf('g', listeners),
    gatewayOf('routable', [http], { addresses: [{ routability: 'Cluster' }] }),
    gatewayOf('bundled', [https({ name: 's' }, { port: 444 })], {
      tls: { frontend: { default: { validation: { caCertificateRefs: trustBundle } } } },
    }),
    gatewayOf('n'.repeat(253), [{ ...http, port: 81 }]),
  ])
  const overlapping = 'OverlappingTLSConfig=True:OverlappingHostnames'
  t.strictSame(
    of('g').listeners.map(({ conditions }) => brief(conditions)),
    [overlapping, overlapping, 'ok'],
  )
  t.match(brief(of('routable').conditions), /^Accepted=False:UnsupportedAddress/)
  t.match(brief(of('bundled').listeners[0].conditions), /Accepted=False:NoValidCACertificate.*InvalidCACertificateKind/)
  t.match(warnings.map(({ message }) => message).join(), /ClusterTrustBundle.*routability/)
  t.equal(brief(of('n'.repeat(253)).conditions), 'ok')
})
