// A Service with `sessionAffinity: ClientIP`. Each client connects from a loopback address of its own.
import t from 'tap'
import { corsway, serve } from '../support/cli.js'
import { gateway } from '../support/gateway.js'
import { backend, send, until } from '../support/http.js'
import { folder, rules, service, slices, to, toYaml } from '../support/manifests.js'
import { scriptedCluster } from '../support/scripted-cluster.js'

const CLIENTS = Array.from({ length: 60 }, (_, i) => `127.0.0.${i + 2}`)
const [CLIENT] = CLIENTS

const sticky = (name = 'api', sessionAffinity = 'ClientIP') => service(name, undefined, { sessionAffinity })
const manifests = (endpoints, rule = {}) => [rules(rule), sticky(), slices('api', endpoints)]

/** Backends that answer with their name, until a test gives one a `fault`. */
function podsNamed(t, ...names) {
  return Promise.all(
    names.map(async (name) => {
      const pod = await backend(t, (request, response) =>
        pod.fault ? pod.fault(request, response) : response.end(name),
      )
      return Object.assign(pod, { name })
    }),
  )
}

async function ask(url, localAddress, options) {
  const { status, body } = await send(url, { localAddress, ...options })
  return status === 200 ? body : status
}

/** The name of the pod that answers each client. */
async function placement(url) {
  const names = []
  for (const client of CLIENTS) names.push(await ask(url, client))
  return names
}

/** The pods that lost a client between two placements. */
const losers = (before, after) => [...new Set(before.filter((name, i) => name !== after[i]))]

async function podOf(url, pods) {
  const name = await ask(url, CLIENT)
  return pods.find((pod) => pod.name === name)
}

t.test('a client stays on one endpoint, through any gateway and in any order of the endpoints', async (t) => {
  const pods = await podsNamed(t, 'a', 'b', 'c')
  const first = await gateway(t, manifests(pods))
  const second = await gateway(t, manifests(pods.toReversed()), { host: '::ffff:127.0.0.1' })
  const before = await placement(first.url)
  t.strictSame(new Set(before), new Set('abc'), 'every endpoint has clients')
  t.strictSame(await placement(first.url), before, 'on new connections')
  t.strictSame(await placement(`http://127.0.0.1:${new URL(second.url).port}`), before, 'on a dual-stack gateway')
})

t.test("behind a trusted proxy, the forwarded client's address decides", async (t) => {
  const pods = await podsNamed(t, 'a', 'b', 'c')
  const { url } = await gateway(t, manifests(pods), { trustedProxies: ['127.0.0.1'] })
  const direct = await placement(url)
  const forwarded = []
  const forged = new Set()
  for (const client of CLIENTS) {
    const options = { headers: { 'x-forwarded-for': client } }
    forwarded.push(await ask(url, '127.0.0.1', options))
    forged.add(await ask(url, CLIENT, options))
  }
  t.strictSame(forwarded, direct)
  t.strictSame([...forged], [direct[0]], "an untrusted client's header moves nothing")
})

t.test('a change of endpoints moves only the clients that it must', async (t) => {
  const [a, b, c, d] = await podsNamed(t, 'a', 'b', 'c', 'd')
  const { url, update } = await gateway(t, manifests([a, b, c]))
  const before = await placement(url)
  await update(manifests([c, a]))
  const withoutB = await placement(url)
  t.strictSame(losers(before, withoutB), ['b'], 'when one is removed')
  await update(manifests([d, a, b, c]))
  t.strictSame(losers(await placement(url), before), ['d'], 'when one is added')
  await update(manifests([a, b, c]))
  await b.close()
  t.strictSame(await placement(url), withoutB, 'failover chooses the endpoint that the removal will')
})

t.test('a reload turns affinity on and off', async (t) => {
  const pods = await podsNamed(t, 'a', 'b')
  const withAffinity = (value) => [rules({}), sticky('api', value), slices('api', pods)]
  const { url, update } = await gateway(t, withAffinity('None'))
  const podsReached = async () => new Set([await ask(url, CLIENT), await ask(url, CLIENT)]).size
  t.equal(await podsReached(), 2)
  await update(withAffinity('ClientIP'))
  t.equal(await podsReached(), 1)
  await update(withAffinity('None'))
  t.equal(await podsReached(), 2)
})

t.test('a retry goes to another endpoint, and the next request returns', async (t) => {
  const pods = await podsNamed(t, 'a', 'b')
  const { url } = await gateway(t, manifests(pods, { retry: { codes: [503], attempts: 3, backoff: '1ms' } }))
  const own = await podOf(url, pods)
  const other = pods.find((pod) => pod !== own)
  own.fault = (_, response) => response.writeHead(503).end()
  t.equal(await ask(url, CLIENT), other.name)
  other.fault = (_, response) => {
    own.fault = undefined
    response.writeHead(503).end()
  }
  t.equal(await ask(url, CLIENT), own.name, 'once every endpoint has failed, the retries start over')
  other.fault = undefined
  t.equal(await ask(url, CLIENT), own.name)
})

t.test('an endpoint keeps its clients after a dropped request, but not after 3 in a row', async (t) => {
  const pods = await podsNamed(t, 'a', 'b')
  const { url } = await gateway(t, manifests(pods))
  const own = await podOf(url, pods)
  own.fault = (request, response) =>
    request.method === 'POST' ? request.socket.destroy() : response.setHeader('connection', 'close').end(own.name)
  await ask(url, CLIENT)
  const drop = () => ask(url, CLIENT, { method: 'POST' })
  for (let i = 0; i < 4; i++) {
    t.equal(await drop(), 502)
    t.equal(await ask(url, CLIENT), own.name)
  }
  for (let i = 0; i < 3; i++) await drop()
  t.equal(await ask(url, CLIENT), pods.find((pod) => pod !== own).name)
})

t.test("a mirror's Service has affinity too", async (t) => {
  const [api, ...copies] = await podsNamed(t, 'api', 'a', 'b')
  const filters = [{ type: 'RequestMirror', requestMirror: { backendRef: to('copy')[0] } }]
  const { url } = await gateway(t, [manifests([api], { filters }), sticky('copy'), slices('copy', copies)].flat())
  for (let i = 0; i < 4; i++) await ask(url, CLIENT)
  await until(() => copies.flatMap(({ seen }) => seen).length === 4)
  t.strictSame(copies.map(({ seen }) => seen.length).sort(), [0, 4])
})

t.test('files, workers and a cluster agree on the endpoint', async (t) => {
  const pods = await podsNamed(t, 'a', 'b', 'c')
  const cwd = folder(t, { 'routes.yaml': toYaml(...manifests(pods)) })
  const fromFiles = await serve(t, ['--config', 'routes.yaml', '--workers', '2'], { cwd })
  const expected = await placement(fromFiles.url)

  const cluster = await scriptedCluster(t)
  const fromCluster = await serve(t, cluster.flags)
  for (const slice of slices('api', pods.toReversed())) cluster.put(slice)
  await until(async () => new Set(await placement(`${fromCluster.url}/a`)).size === 3)
  const from = fromCluster.lines.length
  cluster.put(sticky())
  await fromCluster.line(/configuration reloaded/, from)
  t.strictSame(await placement(`${fromCluster.url}/a`), expected)
})

t.test('a misspelt sessionAffinity loads, with a warning', async (t) => {
  const input = toYaml(rules({}), sticky('api', 'clientIP'))
  t.match(await corsway(['check', '-'], { input }), {
    code: 0,
    stdout: /spec.sessionAffinity: warning: .*write ClientIP or None/,
  })
})
