import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parse } from 'yaml'
import { ROOT } from '../../support/cli.js'
import { eventually } from '../eventually.js'
import { deployed } from '../fixtures.js'
import { checkRollingRestart } from './rolling-restart.js'

/** The shipped Pod, unchanged, as the template of a Deployment. */
export async function checkSidecar(t, cluster) {
  const { spec } = parse(readFileSync(join(ROOT, 'config/sidecar-pod.yaml'), 'utf8'))
  const objects = deployed('app', spec, 2)
  t.teardown(() => cluster.remove(objects))
  await cluster.apply(objects)
  const app = cluster.workload('app')
  await app.ready(2)
  const url = `http://${await app.address()}/`
  await eventually('the Service leads to the app', async () => (await cluster.statusAt(url)) === 200)
  await checkRollingRestart(t, cluster, app, url)
}
