// A listener is reachable only if the Service of `--publish-service` has its port.
import t from 'tap'
import { serve } from '../support/cli.js'
import { send, until } from '../support/http.js'
import { gatewayOf, service } from '../support/manifests.js'
import { scriptedCluster } from '../support/scripted-cluster.js'

const front = (...ports) => service('front', ports, { clusterIP: '127.0.0.2' })
const programmed = ({ conditions }) => conditions.find(({ type }) => type === 'Programmed')

t.test('a listener is not Programmed while the Service lacks its port', async (t) => {
  const cluster = await scriptedCluster(t)
  const listeners = [80, 81].map((port) => ({ name: `l${port}`, port, protocol: 'HTTP' }))
  cluster.put(gatewayOf('g', listeners))
  cluster.put(front({ name: 'a', port: 80 }, { name: 'b', port: 81, protocol: 'UDP' }))
  const flags = ['--gateway', 'default/g', '--publish-service', 'default/front']
  const { url, line } = await serve(t, [...cluster.flags, '--port-map', '81=0', ...flags])
  const status = () => cluster.objects.get('gateways/g').status
  await until(status)
  t.match(programmed(status().listeners[1]), {
    status: 'False',
    reason: 'Pending',
    message: /^Service default\/front has no TCP port 81, so clients cannot reach this listener; add that port/,
  })
  t.equal(programmed(status().listeners[0]).status, 'True', 'the other listener is Programmed')
  t.equal(programmed(status()).status, 'True', 'so is the Gateway')
  await t.resolves(line(/has no TCP port 81/))

  cluster.put(front({ port: 81 }))
  await until(() => programmed(status().listeners[1]).status === 'True')

  cluster.put(front({ port: 82 }))
  await until(() => programmed(status()).status === 'False')
  t.match(programmed(status()), { reason: 'Pending', message: /no TCP port 80/ }, 'no listener can be reached')
  t.equal((await send(`${url}/a`)).status, 200, 'the port stays bound, for clients that come another way')
})
