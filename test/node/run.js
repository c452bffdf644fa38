// `npm run test:node -- [--kubeconfig FILE] [SCENARIO...]`: the built image, in pods on a real node.
import { existsSync } from 'node:fs'
import { constants } from 'node:os'
import { resolve } from 'node:path'
import { parseArgs } from 'node:util'
import { connectTo, IMAGE } from './cluster.js'
import { prepareCluster } from './fixtures.js'
import { startGuest } from './guest/guest.js'
import { checkHelm, checkKustomize } from './scenarios/installs.js'
import { checkHungBackend, checkLargeConfiguration } from './scenarios/memory.js'
import { checkSidecar } from './scenarios/sidecar.js'

const SCENARIOS = {
  kustomize: checkKustomize,
  helm: checkHelm,
  sidecar: checkSidecar,
  'hung-backend': checkHungBackend,
  'large-configuration': checkLargeConfiguration,
}

function readArguments() {
  const options = { kubeconfig: { type: 'string' } }
  const { values, positionals } = parseArgs({ options, allowPositionals: true })
  const all = Object.keys(SCENARIOS)
  const unknown = positionals.find((name) => !all.includes(name))
  if (unknown !== undefined) throw new Error(`there is no scenario "${unknown}"; choose from ${all.join(', ')}`)
  // Given an empty name, kubectl and Helm would fall back to the default kubeconfig.
  if (values.kubeconfig !== undefined && !existsSync(values.kubeconfig))
    throw new Error(`there is no file "${values.kubeconfig}"; give --kubeconfig that of a disposable cluster`)
  return { ...values, names: positionals.length > 0 ? positionals : all }
}

const owner = { teardown: (undo) => process.prependListener('exit', undo) }
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP'])
  process.on(signal, () => process.exit(128 + constants.signals[signal]))

try {
  const { kubeconfig, names } = readArguments()
  const target = kubeconfig ? { kubeconfig: resolve(kubeconfig) } : await startGuest(owner, IMAGE)
  const cluster = await prepareCluster(connectTo(owner, target))

  // Imported only now, since tap times the process from its import.
  const { default: t } = await import('tap')
  t.setTimeout(0)
  for (const name of names) await t.test(name, { timeout: 0 }, (t) => SCENARIOS[name](t, cluster))
  t.end()
  // The guest and the control plane would keep this process alive. They end with it.
  process.exit(t.passing() ? 0 : 1)
} catch (error) {
  console.error(`test:node: ${error.message}`)
  process.exit(2)
}
