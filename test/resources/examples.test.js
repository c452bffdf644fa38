// Gateway API's own example manifests. They are not part of this repository.
import { existsSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { compile } from '../../dist/src/compile/compile.js'
import { loadFiles } from '../../dist/src/sources/files/loader.js'
import { ROOT } from '../support/cli.js'

const examples = process.env.GATEWAY_API_EXAMPLES ?? join(ROOT, '../shared/gateway-api')
const options = existsSync(join(examples, 'valid'))
  ? {}
  : { skip: "no example manifests: set GATEWAY_API_EXAMPLES to a folder with Gateway API's valid/ and invalid/" }
const filesIn = (name) => readdirSync(join(examples, name)).map((file) => [file, join(examples, name, file)])
const errorsOf = ({ diagnostics }) => diagnostics.filter(({ severity }) => severity === 'error')

const FAULTY_FIELD = {
  'externalauth-bad-http-path': 'externalAuth.http.path',
  'externalauth-empty': 'filters[0].externalAuth',
  'externalauth-no-protocol': 'externalAuth.protocol',
  'invalid-header-value': '.value',
  'duplicate-listeners': 'listeners[1].name',
  'hostname-tcp': 'listeners[0].hostname',
  'hostname-udp': 'listeners[0].hostname',
  'invalid-addresses': 'addresses[0].value',
  'invalid-listener-name': 'listeners[0].name',
  'invalid-listener-port': 'listeners[0].port',
  'invalid-tls-mode': 'tls.mode',
  'tlsconfig-tcp': 'listeners[0].tls',
  'duplicate-header-match': 'headers[1].name',
  'duplicate-query-match': 'queryParams[1].name',
  'portless-backend': 'backendRefs[0].port',
  'portless-service': 'backendRefs[0].port',
  'invalid-backend-group': 'backendRefs[0].group',
  'invalid-backend-kind': 'backendRefs[0].kind',
  'invalid-backend-port': 'backendRefs[0].port',
  'filter-duplicate-header': 'remove[1]',
  'filter-duplicate': 'filters[1].type',
  'filter-empty': 'filters[0].requestHeaderModifier',
  'filter-wrong-field': 'filters[0].requestRedirect',
  'invalid-header-name': 'headers[0].name',
  'invalid-hostname': 'hostnames[0]',
  'httpredirect-hostname': 'requestRedirect.hostname',
  'invalid-method': 'matches[0].method',
  'specialchars-mix': 'path.value',
  'path-specialchars': 'path.value',
  'redirect-with-backendref': 'rules[0].backendRefs',
  'missing-from': 'spec.from',
  'missing-ns': 'from[0].namespace',
  'missing-to': 'spec.to',
}

t.test('each valid example loads and compiles', options, async (t) => {
  for (const [name, path] of filesIn('valid')) {
    const configuration = await loadFiles([path])
    compile(configuration.resources, { source: 'files', host: '127.0.0.1', port: 0 }).statuses()
    t.strictSame(errorsOf(configuration), [], name)
  }
})

t.test('each invalid example is rejected for its real fault', options, async (t) => {
  for (const [name, path] of filesIn('invalid')) {
    const [, field] = Object.entries(FAULTY_FIELD).find(([ending]) => name.endsWith(`${ending}.yaml`))
    const errors = errorsOf(await loadFiles([path]))
    t.ok(
      errors.some((error) => error.file === path && error.line > 1 && error.path.endsWith(field)),
      name,
      { errors },
    )
  }
})
