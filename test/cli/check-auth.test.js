// What `corsway check` says about the header lists of an ExternalAuth filter.
import t from 'tap'
import { http, PLACES } from '../support/auth.js'
import { corsway } from '../support/cli.js'
import { externalAuth, gatewayOf, listenerSet, rules, toYaml } from '../support/manifests.js'

async function warningsOf(objects, ...flags) {
  const { stdout } = await corsway(['check', '-', '--format', 'json', ...flags], { input: toYaml(objects) })
  return JSON.parse(stdout).diagnostics
}
const namesOf = (warnings) => warnings.map(({ trap }) => trap)

t.test('a prefix is not portable, wherever the filter stands', async (t) => {
  const filter = externalAuth({ http: { allowedResponseHeaders: ['X-User', 'x-authentik-*'] } })
  const inSet = [
    gatewayOf('g', [http('web')], { allowedListeners: { namespaces: { from: 'Same' } } }),
    listenerSet('set', 'g', [{ ...http('more', [filter]), hostname: 'a.test' }]),
  ]
  for (const objects of [PLACES['a backendRef'](filter), PLACES['a listener'](filter), inSet]) {
    const warnings = await warningsOf(objects)
    t.strictSame(namesOf(warnings), ['header-prefix'])
    t.match(JSON.stringify(warnings), 'allowedResponseHeaders[1]')
    t.match(warnings[0].message, 'not portable')
  }
  t.strictSame(await warningsOf(inSet, '--ignore', 'header-prefix'), [])
})

t.test('any other * is no wildcard', async (t) => {
  const filters = [
    externalAuth({ http: { allowedHeaders: ['X-*'], allowedResponseHeaders: ['X-*-User'] } }),
    externalAuth({ grpc: { allowedHeaders: ['*'] } }),
  ]
  t.strictSame(namesOf(await warningsOf([rules({ filters })])), ['literal-star', 'literal-star', 'literal-star'])
})
