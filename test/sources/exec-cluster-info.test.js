// What an exec plugin with `provideClusterInfo` is told about its cluster.
import { join } from 'node:path'
import t from 'tap'
import { Credentials } from '../../dist/src/sources/kubernetes/credentials.js'
import { folder } from '../support/manifests.js'

const PLUGIN = `console.log(JSON.stringify({ status: { token: process.env.KUBERNETES_EXEC_INFO } }))`
const server = 'https://127.0.0.1:1'

/** Runs a plugin that returns its input as the token, and resolves to the `spec` in that input. */
async function specFor(t, cluster, provideClusterInfo = true) {
  const exec = { command: process.execPath, args: ['-e', PLUGIN], provideClusterInfo }
  const config = JSON.stringify({ clusters: [{ name: 'c', cluster }], users: [{ name: 'u', user: { exec } }] })
  const root = folder(t, { config, 'pki/ca.crt': 'from the file' })
  const { token } = await new Credentials(join(root, 'config')).get('u', 'c')
  return JSON.parse(token).spec
}

t.test("it gets the CA file's content, and its own extension as config", async (t) => {
  const passedOn = {
    server,
    'tls-server-name': 'api.test',
    'proxy-url': 'http://127.0.0.1:2',
    'disable-compression': true,
  }
  const extensions = [
    { name: 'other.test/tool', extension: { secret: 'not for the plugin' } },
    { name: 'client.authentication.k8s.io/exec', extension: { audience: 'shop' } },
  ]
  const { cluster } = await specFor(t, { ...passedOn, 'certificate-authority': 'pki/ca.crt', extensions })
  t.strictSame(cluster, {
    ...passedOn,
    'certificate-authority-data': btoa('from the file'),
    config: { audience: 'shop' },
  })
})

t.test('inline CA data is passed on, and empty fields are left out', async (t) => {
  const inline = { server, 'certificate-authority-data': btoa('inline') }
  const { cluster } = await specFor(t, { ...inline, 'insecure-skip-tls-verify': false, 'proxy-url': '' })
  t.strictSame(cluster, { ...inline, config: null })
})

t.test('a CA file that cannot be read is named', async (t) => {
  await t.rejects(
    specFor(t, { server, 'certificate-authority': 'gone.crt' }),
    /certificate-authority gone.crt cannot be read \(ENOENT\); check its path/,
  )
})

t.test('without provideClusterInfo it is told nothing', async (t) => {
  t.strictSame(await specFor(t, { server, 'certificate-authority': 'gone.crt' }, false), { interactive: false })
})
