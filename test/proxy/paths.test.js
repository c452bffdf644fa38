import { posix } from 'node:path'
import fc from 'fast-check'
import t from 'tap'
import { compile } from '../../dist/src/compile/compile.js'
import { OFFLINE } from '../../dist/src/compile/options.js'
import { isAmbiguous } from '../../dist/src/routing/ambiguity.js'
import { route } from '../../dist/src/routing/lookup.js'
import { readRequest } from '../../dist/src/routing/request.js'
import { corsway, serve } from '../support/cli.js'
import { gateway, proxied } from '../support/gateway.js'
import { backend, corsOf, preflight, send } from '../support/http.js'
import { http2Session } from '../support/http2.js'
import { APP, cors, folder, parseAll, prefix, rules, toYaml } from '../support/manifests.js'
import { nestedRules, oddPaths, ruleOver } from '../support/paths.js'
import { holds } from '../support/property.js'

const rewrite = (replacePrefixMatch) => ({
  type: 'URLRewrite',
  urlRewrite: { path: { type: 'ReplacePrefixMatch', replacePrefixMatch } },
})
const site = rules(
  { matches: prefix('/admin'), filters: [cors()] },
  { matches: prefix('/static'), filters: [rewrite('/pub/files')] },
  { matches: prefix('/m;v=1') },
  { filters: [cors({ allowOrigins: ['*'] })] },
)

t.test("a path that a backend could take for another rule's is a 400", async (t) => {
  const api = await backend(t)
  const { url, outcomes } = await gateway(t, [site], { backends: { api: api.url } })
  const { ask } = http2Session(t, url)
  for (const path of [
    ...[
      '//admin',
      '/x/..%2Fadmin',
      '/%2fadmin',
      '/\\admin',
      '/x%5C..%5Cadmin',
      '/admin;a',
      '/x/..;/admin',
      '/admin%2Fx',
    ],
    ...['/admin/..%2Fx', '//host/admin', '/x/..%2Fadmin/..%5Cy', '/static/..%2F..%2Fsecret.txt', '/m;v=1/..%2Fadmin'],
    `/x${'/a;b//c\\d%2F..%5C'.repeat(2000)}`,
  ]) {
    const response = await send(url, { path, headers: { origin: 'https://evil.test' } })
    t.strictSame(
      [
        response.status,
        corsOf(response),
        (await ask({ ':path': path })).status,
        (await preflight(url, APP, 'PUT', { path })).status,
      ],
      [400, {}, 400, 400],
      path.slice(0, 40),
    )
  }
  t.match(outcomes[0].error, /--allow-ambiguous-paths/)
  t.strictSame(api.seen, [])
  for (const path of ['/projects/group%2Fname', '//a', '/admin//a;b', '/a/b%2F..%2Fc', '/m;v=1/a', '/a?//admin']) {
    t.equal((await send(url, { path })).json().url, path, 'where the same rule wins, it goes as it came')
  }
})

t.test('no other spelling of its punctuation gets round a rule', async (t) => {
  const typed = (type, value) => ({ matches: [{ path: { type, value } }] })
  const route = rules(
    ...['/@admin', '/v1/users:export', '/$metadata', '/a%7Bb', '/c%2Bd:e', '/x+y', '/x%2By', '/m;v'].map((path) => ({
      matches: prefix(path),
    })),
    typed('Exact', '/one,two'),
    typed('RegularExpression', '/jobs/[^/]+:cancel'),
    typed('RegularExpression', '/open/[^:]+'),
    typed('RegularExpression', '/mail/[a-z]+%40[a-z]+'),
    {},
  )
  const { url } = await gateway(t, [route], { backends: { api: (await backend(t)).url } })
  const { ask } = http2Session(t, url)
  const table = {
    400: `/%40admin/a /v1/users%3aexport /%24metadata /a{b /c+d:e /c%2Bd%3Ae /one%2Ctwo /jobs/1%3Acancel /open/a%3Ab
      //%40admin /m%3Bv /@admin%3Bx /x/..%3B/@admin`,
    200: `/@admin/%40a /a%7bb /c%2Bd:e /x+y /x%2By /jobs/a%40b:cancel /mail/a%40b /users/a%40b.test /a:b /a%20b
      /%2540admin /a%3Bb /100%`,
  }
  for (const [status, paths] of Object.entries(table)) {
    for (const path of paths.split(/\s+/)) {
      const answers = [await send(url, { path }), await ask({ ':path': path })]
      t.equal(answers.map((one) => one.status).join(), `${status},${status}`, path)
    }
  }
})

t.test(
  'an expression that spells an escape takes it in either case, and no other spelling gets round a rule',
  async (t) => {
    const expressions = [
      '/queues/%2F/.*',
      '/npm/@[^/]+%2[fF][^/]+',
      '/users/[\\w%.-]+(/.*)?',
      '/users/\\$.*',
      '/projects/[^/;]+',
      '/caf%c3%a9/%7e.*',
      '/x%40y/.*',
      '/a%2Bb.*',
      '/a\\+b.*',
      '/groups/[^/]+(%2F[^/]+)*',
    ]
    const route = rules(
      ...expressions.map((value) => ({ matches: [{ path: { type: 'RegularExpression', value } }] })),
      ...['/users/@admin', '/queues/admin', '/npm/@corp/secret', '/'].map((path) => ({ matches: prefix(path) })),
    )
    const { url, outcomes } = await gateway(t, [route], { backends: { api: (await backend(t)).url } })
    const table = {
      '/queues/%2F/q': 0,
      '/queues/%2f/q': 0,
      '/npm/@scope%2fname': 1,
      '/users/a%40b': 2,
      '/caf%c3%a9/%7e': 5,
      '/caf%C3%A9/~a': 5,
      '/x%40y/1': 6,
      '/a%2Bb': 7,
      '/a+b': 8,
      '/groups/a%2Fb': 9,
    }
    for (const [path, index] of Object.entries(table))
      t.strictSame([(await send(url, { path })).status, outcomes.at(-1).rule?.index], [200, index], path)
    const refused = `/queues/%2F/admin /queues/%2F/..%2F..%2Fsecret /queues/%2F/..;/..;/secret /npm/@corp%2Fsecret
    /users/%40admin/keys /users/%24root /projects/a%2Fb /x@y/1`
    for (const path of refused.split(/\s+/)) t.equal((await send(url, { path })).status, 400, path)
  },
)

t.test('what follows a prefix is also read as a path of its own, as it is once the prefix is stripped', async (t) => {
  const route = rules(
    { matches: prefix('/api'), filters: [rewrite('/')] },
    ...['/api/admin', '/m;v', '/m;v/admin'].map((path) => ({ matches: prefix(path) })),
  )
  const { url } = await gateway(t, [route], { backends: { api: (await backend(t)).url } })
  for (const path of ['/api//host/admin', '/api/\\host/admin', '/api/..%2Fadmin', '/m;v//admin'])
    t.equal((await send(url, { path })).status, 400, path)
  t.equal((await send(url, { path: '/api//host/items' })).json().url, '//host/items')
})

t.test('a rewritten path may not leave its prefix, even where one rule takes all', async (t) => {
  const { url } = await proxied(t, { filters: [rewrite('/pub')] })
  for (const path of ['/..%2Fsecret', '/a/..%5C..%5Csecret', '/..;/secret', '/%2e%2e\\secret', '/..%2Fpub2'])
    t.equal((await send(url, { path })).status, 400, path)
  t.equal((await send(url, { path: '/a%2F..%2Fb' })).json().url, '/pub/a%2F..%2Fb')
})

t.test('explain agrees, and --allow-ambiguous-paths turns it off', async (t) => {
  const config = ['--config', folder(t, { 'a.yaml': toYaml(site) })]
  const explain = (...flags) => corsway(['explain', 'https://a.test//admin', '--origin', APP, ...config, ...flags])
  t.match(await explain(), { code: 1, stdout: /answers 400.*--allow-ambiguous-paths/s })
  t.match(await explain('--allow-ambiguous-paths'), { code: 0 })
  const { url } = await serve(t, [...config, '--backend', `api=${(await backend(t)).url}`, '--allow-ambiguous-paths'])
  t.equal((await send(url, { path: '//admin' })).json().url, '//admin')
  t.equal((await send(url, { path: '/static/..%2Fa' })).json().url, '/pub/files/..%2Fa')
})

t.test('whatever a Node backend makes of a path that we forward lies under the rule that we chose', async (t) => {
  const listener = compile(parseAll([nestedRules]), OFFLINE).table.bindings[0].listeners.get('a')
  let forwarded = 0
  const staysUnder = (target) => {
    const request = readRequest('GET', target, 'a', [])
    if (isAmbiguous(listener, request)) return true
    forwarded++
    const parsed = URL.canParse(request.path, 'http://a') ? [new URL(request.path, 'http://a').pathname] : []
    const normalizations = [
      ...parsed.map((path) => path.replaceAll('%61', 'a').replaceAll('%40', '@')),
      ...[request.path, ...parsed].map((path) => posix.normalize(decodeURIComponent(path))),
    ]
    return normalizations.every((path) => ruleOver(path) === route(listener, request, () => 0).candidate.rule.name)
  }
  await holds(t, fc.property(oddPaths, staysUnder), 5000)
  t.ok(forwarded > 1500, `${forwarded} were forwarded`)
})
