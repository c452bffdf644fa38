import t from 'tap'
import { compile } from '../../dist/src/compile/compile.js'
import { gatewayClass, gatewayOf, on, parseAll, service, slices } from '../support/manifests.js'

const slice = (addressType, host, conditions) => ({
  ...slices('api', [{ port: 80 }])[0],
  addressType,
  endpoints: host ? [{ addresses: [host], conditions }] : [],
})
const [v4, v6, named] = [slice('IPv4', '192.0.2.1'), slice('IPv6', '2001:db8::1'), slice('FQDN', 'a.test')]
const draining = slice('IPv4', '192.0.2.2', { ready: false, serving: true, terminating: true })
const gone = slice('IPv4', '192.0.2.3', { ready: false, serving: false, terminating: true })
const starting = slice('IPv4', '192.0.2.4', { ready: false })

for (const [name, ipFamilies, list, expected, source = 'cluster'] of [
  ['the first family', ['IPv4', 'IPv6'], [v6, v4], ['192.0.2.1']],
  ['the first family, when it is IPv6', ['IPv6', 'IPv4'], [v4, v6], ['2001:db8::1']],
  ['the second, when the first has no endpoint', ['IPv6', 'IPv4'], [v4, slice('IPv6')], ['192.0.2.1']],
  ['never one that the Service lacks', ['IPv4'], [v6], []],
  ['one family, where none is written', undefined, [v6, v4], ['192.0.2.1']],
  ['no name in a cluster', ['IPv4'], [named], []],
  ['a name from a file', undefined, [named], ['a.test'], 'files'],
  ['a ready endpoint before a terminating one', undefined, [draining, v4], ['192.0.2.1']],
  ['else those that still serve', undefined, [draining, gone, starting], ['192.0.2.2']],
]) {
  const numbered = list.map((one, i) => ({ ...one, metadata: { ...one.metadata, name: `api-${i}` } }))
  const objects = [
    gatewayClass(),
    gatewayOf('g', [{ name: 'web', port: 80, protocol: 'HTTP' }]),
    on('web'),
    service('api', undefined, { ipFamilies }),
    numbered,
  ]
  const { table } = compile(parseAll(objects), { source, host: '127.0.0.1', port: 0 })
  t.strictSame(
    table.rules[0].destinations[0].backend.addresses.map(({ host }) => host),
    expected,
    name,
  )
}
