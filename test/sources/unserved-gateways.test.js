// With `--gateway`, the other Gateways of the class are reported if no Deployment serves them.
import t from 'tap'
import { serve } from '../support/cli.js'
import { send, until } from '../support/http.js'
import { gatewayClass, gatewayOf } from '../support/manifests.js'
import { scriptedCluster } from '../support/scripted-cluster.js'

// These tests mostly wait, so they run concurrently.
t.jobs = 4

const HTTP = [{ name: 'http', port: 80, protocol: 'HTTP' }]
const accepted = (status) => ({ conditions: [{ type: 'Accepted', status, lastTransitionTime: 'then' }] })
const gateway = (name, { spec, status = 'Unknown', creationTimestamp = '2020-01-01T00:00:00Z' } = {}) => ({
  ...gatewayOf(name, HTTP, spec, { creationTimestamp, uid: `uid-${name}` }),
  status: accepted(status),
})
const serveOne = (t, cluster, name = 'default/g') => serve(t, [...cluster.flags, '--gateway', name])

t.test('a Gateway that nothing serves gets one Warning Event and one log line', async (t) => {
  const cluster = await scriptedCluster(t)
  for (const object of [
    gatewayClass('foreign', 'a.test/other'),
    gateway('foreign', { spec: { gatewayClassName: 'foreign' } }),
    gateway('served-elsewhere', { status: 'True' }),
    gateway('refused-elsewhere', { status: 'False' }),
    gateway('just-created', { creationTimestamp: new Date(Date.now() + 60_000).toISOString() }),
    gateway('second'),
  ])
    cluster.put(object)
  const { line, lines } = await serveOne(t, cluster)
  await until(() => cluster.events.length > 0)
  t.match(cluster.events[0], {
    type: 'Warning',
    reason: 'NoDeployment',
    involvedObject: { kind: 'Gateway', namespace: 'default', name: 'second', uid: 'uid-second' },
    message: /No Corsway Deployment serves Gateway default\/second.*existingGateway=default\/second/,
  })
  cluster.put(gateway('third'))
  await line(/serves Gateway default\/third/)
  await until(() => cluster.events.length > 1)
  t.strictSame(
    cluster.events.map(({ involvedObject }) => involvedObject.name),
    ['second', 'third'],
  )
  t.equal(lines.filter((text) => text.includes('No Corsway Deployment')).length, 2)
  t.notOk(cluster.writes.includes('second'), 'its status is left to the Deployment that will serve it')
})

t.test('a role that may not create Events still serves, and logs both facts', async (t) => {
  const cluster = await scriptedCluster(t)
  cluster.put(gateway('second'))
  cluster.refuse = (call) => call.endsWith('/events') && 403
  const { url, line } = await serveOne(t, cluster)
  await t.resolves(line(/No Corsway Deployment serves Gateway default\/second/))
  await t.resolves(line(/forbidden to create events; add that verb/))
  t.equal((await send(`${url}/a`)).status, 200)
})

t.test('an Event that the API server fails to store is sent again', async (t) => {
  const cluster = await scriptedCluster(t)
  cluster.put(gateway('second'))
  let tries = 0
  cluster.refuse = (call) => call.endsWith('/events') && ++tries === 1 && 500
  await serveOne(t, cluster)
  await t.resolves(until(() => cluster.events.length === 1))
})

t.test('a --gateway that cannot be served is logged with the cause', async (t) => {
  const cluster = await scriptedCluster(t)
  const { line } = await serveOne(t, cluster, 'default/typo')
  await t.resolves(line(/there is no Gateway default\/typo; create it, or correct --gateway/))
  cluster.put(gateway('typo', { spec: { gatewayClassName: 'foreign' } }))
  await t.resolves(line(/Gateway default\/typo has the class foreign, which is not Corsway's/))
})
