// `check` and `explain` on a repository as it is checked in.
import t from 'tap'
import { corsway, ROOT } from '../support/cli.js'
import { APP, cors, folder, gatewayOf, httpRoute, rules, secured, to, toYaml } from '../support/manifests.js'

const ROUTE = toYaml(rules({ filters: [cors()] }))
const within = (t, files, ...args) => corsway(args, { cwd: folder(t, files) })
const check = (t, files, ...flags) => within(t, files, 'check', '.', ...flags)
const explain = async (t, files, url) =>
  JSON.parse((await within(t, files, 'explain', url, '--origin', APP, '--config', '.', '--format', 'json')).stdout)

t.test('a file with no manifest is skipped and counted', async (t) => {
  const files = {
    'route.yaml': ROUTE,
    'kustomization.yaml': 'resources: [route.yaml]\npatches: [{ path: patch.yaml }, { path: ops.yaml }]',
    'patch.yaml': toYaml(httpRoute('route', { hostnames: ['a.test'] })),
    'ops.yaml': '- { op: add, path: /a, value: b }',
    'base/kustomization.yaml': 'kind: Kustomization\nresources: []',
    'chart/Chart.yaml': 'apiVersion: v2\nname: chart',
    'chart/values.yaml': 'kind: Deployment\nmetadata: {}\nspec: { replicas: 1 }',
    'chart/templates/route.yaml': 'kind: HTTPRoute\n{{- if .Values.a }}',
    'playbook.yml': '- hosts: all\n- hosts: none',
    'tsconfig.json': '{\n  // strict\n  "a": 1\n}',
  }
  t.match(await check(t, files, '--strict'), {
    code: 0,
    stdout: /^Skipped 6 files with no manifest\nSkipped 3 files that helm template.*\n1 valid resource, 0 errors/,
  })
  t.match(await corsway(['check', 'config', '--strict'], { cwd: ROOT }), { code: 0 })
})

t.test('a broken file that names a supported kind is still an error', async (t) => {
  const table = [
    [ROUTE.replace(/^kind.*\n/m, ''), /kind: is missing/],
    [ROUTE.replace(/^(kind|apiVersion).*\n/gm, ''), /kind: is missing/],
    [ROUTE.replace(/^apiVersion.*\n/m, ''), /apiVersion: is missing/],
    [ROUTE.replace('      filters:', '---\nfilters:'), /kind: is missing/],
    [`${ROUTE}\t[`, /tab|not valid/],
    [
      toYaml(httpRoute('r', { hostnames: ['api.${DOMAIN}'] })),
      /has the variable \$\{DOMAIN\}, which was not substituted; render the file first/,
    ],
    [toYaml(rules({ filters: [cors({ allowOrigins: ['https://$APP_HOST'] })] })), /has the variable \$APP_HOST/],
    ...['// a route\n{', '{ /* a route */', '{\n  "status": {}, // a route\n'].map((start) => [
      start + JSON.stringify(rules({})).slice(1),
      /has a comment, which JSON does not allow/,
    ]),
  ]
  const files = Object.fromEntries(table.map(([text], i) => [`${i}.yaml`, text]))
  const { diagnostics } = JSON.parse((await check(t, files, '--format', 'json')).stdout)
  for (const [i, [text, expected]] of table.entries()) {
    const errors = diagnostics.filter(({ file, severity }) => file === `${i}.yaml` && severity === 'error')
    t.match(errors.map(({ path, message }) => `${path}: ${message}`).join(), expected, text.slice(0, 40))
  }
})

t.test('a Secret that is issued later, and two Gateways on one port', async (t) => {
  const route = (name, hostnames, filters) =>
    httpRoute(name, { parentRefs: [{ name }], hostnames, rules: [{ filters, backendRefs: to() }] })
  const later = {
    'a.yaml': toYaml(gatewayOf('g', [secured('web', undefined, 'tls')]), route('g', undefined, [cors()])),
  }
  t.match(await explain(t, later, 'https://api.test/'), {
    verdict: 'allowed',
    notes: [/serves only once it has its certificate/],
  })

  const web = [{ name: 'web', port: 80, protocol: 'HTTP' }]
  const two = {
    'a.yaml': toYaml(gatewayOf('a', web), gatewayOf('b', web), route('a'), route('b', ['b.localhost'], [cors()])),
  }
  t.match(await check(t, two, '--strict'), { code: 0 })
  t.match(await explain(t, two, 'http://b.localhost/'), {
    verdict: 'allowed',
    steps: [{ trace: { route: 'default/b' } }],
  })
  t.match(await explain(t, two, 'http://other.localhost/'), {
    verdict: 'blocked',
    steps: [{ trace: { route: 'default/a' } }],
  })
})

t.test('a kustomization that sets the namespace, and names for warnings', async (t) => {
  const base = {
    'base/route.yaml': toYaml(rules({ backendRefs: to('api', { namespace: 'shop' }) })),
    'base/kustomization.yaml': 'resources: [route.yaml]',
  }
  t.match((await check(t, base)).stdout, /ReferenceGrant.*\[reference-grant\]/)
  t.match(await check(t, base, '--strict', '--ignore', 'reference-grant'), { code: 0 })
  const { stdout } = await check(t, { ...base, 'prod/kustomization.yaml': 'namespace: shop\nresources: [../base]' })
  t.match(stdout, /^(?!.*ReferenceGrant).*render first: kubectl kustomize prod \| corsway check - \[render-first\]/)
})

t.test('a doubled header, as a workflow annotation', async (t) => {
  const modifier = (how) => ({
    type: 'ResponseHeaderModifier',
    responseHeaderModifier: { [how]: [{ name: 'Access-Control-Allow-Origin', value: APP }] },
  })
  const files = (...filters) => ({ 'a,b%.yaml': toYaml(rules({ filters })) })
  t.match(await check(t, files(cors(), modifier('add')), '--strict', '--format', 'github'), {
    code: 1,
    stdout:
      /^::warning file=a%2Cb%25.yaml,line=\d+,col=\d+,title=doubled-header::spec.rules\[0\].filters\[1\].*doubled/,
  })
  t.match(await check(t, files(cors({ allowOrigins: [APP], maxAge: 86_400 }), modifier('set')), '--strict'), {
    code: 0,
  })
})
