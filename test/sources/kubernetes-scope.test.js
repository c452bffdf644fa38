// What the Kubernetes source asks for, and with which credentials.
import { readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import t from 'tap'
import { authority } from '../support/certificates.js'
import { serve, start } from '../support/cli.js'
import { send, until } from '../support/http.js'
import { caBundle, tlsPolicy } from '../support/manifests.js'
import { answers, route, scriptedCluster } from '../support/scripted-cluster.js'

t.test('a tokenFile is read beside its kubeconfig, and again after a 401', async (t) => {
  const cluster = await scriptedCluster(t)
  const file = join(dirname(cluster.kubeconfig), 'token')
  writeFileSync(file, 'one\n')
  cluster.useToken('one', { token: 'stale', tokenFile: 'token' })
  const { url } = await serve(t, cluster.flags)
  writeFileSync(file, (cluster.token = 'two'))
  cluster.endWatches()
  cluster.put(route('c'))
  await t.resolves(answers(`${url}/c`, 200))
})

t.test('an exec plugin runs once, until its credential expires or is refused', async (t) => {
  const cluster = await scriptedCluster(t)
  const log = join(dirname(cluster.kubeconfig), 'runs')
  const script = `const fs = require('fs')
    fs.appendFileSync(process.env.LOG, JSON.parse(process.env.KUBERNETES_EXEC_INFO).kind + '\\n')
    const runs = fs.readFileSync(process.env.LOG, 'utf8').split('\\n').length - 1
    console.log(JSON.stringify({ status: runs === 1 ? { token: 'one' } : { token: 'two', expirationTimestamp: runs === 2 ? '2000-01-01T00:00:00Z' : null } }))`
  const exec = {
    apiVersion: 'client.authentication.k8s.io/v1',
    command: process.execPath,
    args: ['-e', script],
    env: [{ name: 'LOG', value: log }],
  }
  cluster.useToken('one', { exec })
  const { url } = await serve(t, cluster.flags)
  await until(() => cluster.writes.includes('b'))
  t.equal(readFileSync(log, 'utf8'), 'ExecCredential\n')
  cluster.token = 'two'
  cluster.endWatches()
  cluster.put(route('c'))
  await answers(`${url}/c`, 200)
  await until(() => cluster.writes.includes('c'))
  t.equal(readFileSync(log, 'utf8'), 'ExecCredential\n'.repeat(3))

  cluster.useToken('one', { exec: { ...exec, args: ['-e', 'console.log("hunter2")'] } })
  t.notMatch(await start(t, ['serve', ...cluster.flags]).line(/printed no ExecCredential/), /hunter2/)
})

t.test('--namespace asks for nothing outside those named', async (t) => {
  const cluster = await scriptedCluster(t)
  cluster.refuse = (call) => !/\/namespaces(\/(default|team)\/|$)|gatewayclasses/.test(call) && 403
  const { url, metric } = await serve(t, [...cluster.flags, '--namespace', 'default', '--namespace', 'team'])
  t.equal((await send(`${url}/a`)).status, 200, "one namespace's list does not replace another's")
  await until(() => cluster.writes.includes('a'))
  t.equal(await metric('corsway_kubernetes_errors_total'), 0)
})

t.test('a role that predates ListenerSet still serves', async (t) => {
  const cluster = await scriptedCluster(t)
  cluster.refuse = (call) => call.endsWith('listenersets') && 403
  const { url, line } = await serve(t, cluster.flags)
  t.equal((await send(`${url}/a`)).status, 200)
  await t.resolves(line(/forbidden to list listenersets/))
})

t.test('a large CA bundle is fetched when it comes into use, even if the first try fails', async (t) => {
  const cluster = await scriptedCluster(t)
  cluster.put(caBundle('big', `${(await authority()).ca}\n`.repeat(50)))
  await serve(t, cluster.flags)
  let lists = 0
  cluster.refuse = (call) => /^GET.*configmaps$/.test(call) && ++lists === 1 && 500
  cluster.put(
    tlsPolicy('p', 'api', { hostname: 'a.test', caCertificateRefs: [{ group: '', kind: 'ConfigMap', name: 'big' }] }),
  )
  await until(() =>
    cluster.objects
      .get('backendtlspolicies/p')
      .status?.ancestors[0]?.conditions.every(({ status }) => status === 'True'),
  )
  t.equal(lists, 2)
})
