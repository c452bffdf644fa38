// Tests which CORS policy applies to a request. Each policy allows one origin, which is named after the policy.
import t from 'tap'
import { compile } from '../../dist/src/compile/compile.js'
import { corsway, serve } from '../support/cli.js'
import { gateway } from '../support/gateway.js'
import { backend, corsOf, preflight, send } from '../support/http.js'
import {
  attached,
  cors,
  folder,
  gatewayClass,
  gatewayOf,
  httpRoute,
  listenerSet,
  parseAll,
  prefix,
  to,
  toYaml,
} from '../support/manifests.js'

const only = (name) => ({ allowOrigins: [`https://${name}.test`] })
const web = (name, hostname) => ({ name, hostname, port: 80, protocol: 'HTTP' })
const LEVELS = ['backendRef', 'filter', 'rule', 'route', 'listener', 'set', 'gateway']
const POLICIES = {
  rule: attached('rule', ['HTTPRoute r named'], only('rule')),
  route: attached('route', ['HTTPRoute r'], only('route')),
  listener: attached('listener', ['ListenerSet s team'], only('listener')),
  set: attached('set', ['ListenerSet s'], only('set')),
  gateway: attached('gateway', ['Gateway g'], only('gateway')),
}
const parents = [
  gatewayOf('g', [web('own', 'own.test')], { allowedListeners: { namespaces: { from: 'Same' } } }),
  listenerSet('s', 'g', [web('team', 'team.test')]),
]
function objectsWith(levels) {
  const filters = (level) => (levels.includes(level) ? [cors(only(level))] : undefined)
  const rule = {
    name: 'named',
    matches: prefix('/api'),
    filters: filters('filter'),
    backendRefs: to('api', { filters: filters('backendRef') }),
  }
  const route = httpRoute('r', { parentRefs: [{ kind: 'ListenerSet', name: 's' }, { name: 'g' }], rules: [rule] })
  return [...parents, route, ...levels.flatMap((level) => POLICIES[level] ?? [])]
}

async function allowedAt(url, host, path) {
  const allowed = []
  for (const level of LEVELS) {
    const origin = `https://${level}.test`.toLowerCase()
    const answers = [
      await send(url, { path, headers: { host, origin } }),
      await preflight(url, origin, 'GET', { path, headers: { host } }),
    ]
    if (answers.some((answer) => corsOf(answer)['allow-origin']))
      allowed.push(`${level} ${answers.map(({ status }) => status)}`)
  }
  return allowed.join()
}

t.test('the nearest policy wins whole', async (t) => {
  const { url, update } = await gateway(t, objectsWith([]), { backends: { api: (await backend(t)).url } })
  t.equal(await allowedAt(url, 'team.test', '/api'), '')
  for (const [i, level] of LEVELS.entries()) {
    await update(objectsWith(LEVELS.slice(i)))
    t.equal(await allowedAt(url, 'team.test', '/api'), `${level} 200,204`)
    t.equal(
      await allowedAt(url, 'team.test', '/unrouted'),
      `${LEVELS[Math.max(i, 4)]} 404,204`,
      'a page can read the 404',
    )
    t.equal(
      await allowedAt(url, 'own.test', '/api'),
      `${i < 4 ? level : 'gateway'} 200,204`,
      "on the route's other listener",
    )
    t.equal(await allowedAt(url, 'unknown.test', '/'), 'gateway 404,204', 'for a host with no listener')
  }
})

t.test('explain says which policy applied, and from where', async (t) => {
  const said = {
    backendRef: "the backendRef's CORS filter",
    filter: "the rule's CORS filter",
    rule: 'CORSPolicy default/rule, attached to rule named of HTTPRoute default/r',
    listener: 'CORSPolicy default/listener, attached to listener team of ListenerSet default/s',
    gateway: 'CORSPolicy default/gateway, attached to Gateway default/g',
  }
  for (const [level, text] of Object.entries(said)) {
    const config = folder(t, { 'a.yaml': toYaml(objectsWith(LEVELS.slice(LEVELS.indexOf(level)))) })
    const path = level === 'gateway' ? '/unrouted' : '/api'
    const result = await corsway([
      'explain',
      `http://team.test${path}`,
      '--origin',
      `https://${level}.test`,
      '--config',
      config,
    ])
    t.match(result, { stdout: new RegExp(`The policy is ${text} \\(.*a.yaml:\\d+.*\n.*says: allowed`) })
  }
})

t.test('check warns where a report-only policy takes the place of one that would apply', async (t) => {
  const hiddenBy = async (reporting, ...serving) => {
    const { spec, ...policy } = POLICIES[reporting]
    const objects = [...objectsWith(serving), { ...policy, spec: { ...spec, reportOnly: true } }]
    const config = folder(t, { 'a.yaml': toYaml(objects) })
    const { stdout } = await corsway(['check', config, '--ignore', 'report-only'])
    return stdout.match(/(?<=nearer to this rule than CORSPolicy default\/)\w+/g)
  }
  const table = [
    [['rule', 'route', 'gateway'], ['route']],
    [['route', 'listener'], ['listener']],
    [['listener', 'set'], ['set']],
    [['set', 'gateway'], ['gateway']],
    [['gateway', 'route'], null],
    [['route', 'filter', 'gateway'], null],
    [['route'], null],
  ]
  for (const [levels, expected] of table) t.strictSame(await hiddenBy(...levels), expected, levels.join())
})

t.test('the start-up line names only the report-only policies that a request can meet', async (t) => {
  const policies = [
    attached('used', ['Gateway g'], { reportOnly: true }),
    attached('lost', ['Gateway h'], { reportOnly: true }),
  ]
  const config = folder(t, { 'a.yaml': toYaml([...objectsWith([]), ...policies]) })
  const gateway = await serve(t, ['--config', config, '--port-map', '80=0', '--backend', 'api=http://127.0.0.1:1'])
  t.match(await gateway.logged(/"msg":"listening"/), { reportOnly: /where default\/used would be/ })
})

t.test('status, by ancestor', async (t) => {
  const aged = (second) => ({ creationTimestamp: `2026-01-01T00:00:0${second}Z` })
  const objects = [
    gatewayClass(),
    ...objectsWith([]),
    gatewayOf('theirs', [web('web')], { gatewayClassName: 'other' }),
    attached('z-older', ['Gateway g'], only('older'), aged(1)),
    attached('a-newer', ['Gateway g'], only('newer'), aged(2)),
    attached('partly', ['Gateway g', 'Gateway g own'], {}, aged(3)),
    attached('lost', ['Gateway nope', 'HTTPRoute nope', 'HTTPRoute r nope'], {}),
    attached('other/elsewhere', ['Gateway g'], {}),
    attached('below', ['ListenerSet s', 'HTTPRoute r'], {}),
    attached('foreign', ['Gateway theirs'], {}),
  ]
  const { statuses, table } = compile(parseAll(objects), { source: 'cluster', host: '127.0.0.1', port: 0 })
  const ofPolicies = [...statuses()].filter(([{ kind }]) => kind === 'CORSPolicy')
  const brief = ({ ref, conditions: [{ status, reason }] }) =>
    `${ref.kind} ${ref.namespace}/${ref.name} ${status} ${reason}`
  t.strictSame(
    Object.fromEntries(ofPolicies.map(([{ metadata }, { parents }]) => [metadata.name, parents.map(brief)])),
    {
      'z-older': ['Gateway default/g True Accepted'],
      'a-newer': ['Gateway default/g False Conflicted'],
      partly: ['Gateway default/g True Accepted'],
      lost: ['Gateway default/nope', 'HTTPRoute default/nope', 'Gateway default/g'].map(
        (ref) => `${ref} False TargetNotFound`,
      ),
      elsewhere: ['Gateway other/g False TargetNotFound'],
      below: ['Gateway default/g True Accepted'],
      foreign: [],
    },
  )
  t.equal(table.bindings[0].defaultPolicy.name, 'default/z-older')
})
