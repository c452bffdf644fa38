import t from 'tap'
import { PLACES } from '../support/auth.js'
import { serve } from '../support/cli.js'
import { backend, send } from '../support/http.js'
import { externalAuth, folder, toYaml } from '../support/manifests.js'

const FILTER = externalAuth({ forwardBody: { maxSize: 2048 } })

async function served(t, place, args, env) {
  const { url } = await backend(t)
  const config = folder(t, { 'routes.yaml': toYaml(PLACES[place](FILTER)) })
  const backends = ['--backend', `api=${url}`, '--backend', `auth=${url}`]
  const gateway = await serve(t, ['--config', config, '--port-map', '80=0', ...backends, ...args], { env })
  return {
    warnings: gateway.lines.filter((line) => line.includes('--max-auth-body-size')),
    statusOf: async (size) => (await send(gateway.url, { method: 'POST', body: 'x'.repeat(size) })).status,
  }
}

for (const [place, args, env] of [
  ['a rule, before the policy', ['--max-auth-body-size', '1K']],
  ['a backendRef', ['--max-auth-body-size', '1024', '--workers', '2']],
  ['a listener', [], { CORSWAY_MAX_AUTH_BODY_SIZE: '1K' }],
]) {
  t.test(`--max-auth-body-size caps a filter on ${place}, and warns of it`, async (t) => {
    const { warnings, statusOf } = await served(t, place, args, env)
    t.equal(await statusOf(1024), 200)
    t.equal(await statusOf(1025), 413)
    t.equal(warnings.length, 1)
    t.match(warnings[0], /forwardBody\.maxSize.*2048 is over .* 1024 bytes gets 413/)
  })
}

t.test('a filter at the ceiling gets no warning', async (t) => {
  const { warnings } = await served(t, 'a backendRef', ['--max-auth-body-size', '2K'])
  t.strictSame(warnings, [])
})
