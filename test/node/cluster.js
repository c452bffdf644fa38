// kubectl and Helm, bound to one kubeconfig.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { existsSync, readFileSync } from 'node:fs'
import { join } from 'node:path'
import { createInterface } from 'node:readline'
import { HELM, KUBECTL } from '../cluster/binaries.js'
import { cleanEnvironment, ROOT, run } from '../support/cli.js'
import { folder, toYaml } from '../support/manifests.js'
import { eventually, PATIENCE } from './eventually.js'

/** The name that the shipped manifests use. */
export const IMAGE = `corsway:${JSON.parse(readFileSync(join(ROOT, 'package.json'), 'utf8')).version}`

/** Where a command works unless it names another namespace. */
export const NAMESPACE = 'corsway-test'

/** `programs` is a folder with kubectl and Helm. Without it, they are those of `test:cluster`, or else in PATH. */
export function connectTo(owner, { kubeconfig, programs }) {
  const find = (name, built) => (programs ? join(programs, name) : existsSync(built) ? built : name)
  const files = { kubectl: find('kubectl', KUBECTL), helm: find('helm', HELM) }
  // With a home of their own, neither finds the user's kubeconfig, plugins or preferences.
  const env = { HOME: folder(owner), KUBECONFIG: kubeconfig }
  const bound = (args) => ['--kubeconfig', kubeconfig, '--namespace', NAMESPACE, ...args]

  const command = (name) => async (args, input) => {
    const { code, stdout, stderr } = await run(files[name], bound(args), { env, input, timeout: PATIENCE * 1000 })
    if (code === 'ENOENT') throw new Error(`${name} is missing; put it in PATH`)
    if (code !== 0) throw new Error(`${name} ${args.join(' ').slice(0, 200)} failed: ${stderr}${stdout}`)
    return stdout
  }
  const kubectl = command('kubectl')
  /** Resolves to an object, a List, or undefined. */
  async function get(...args) {
    const json = await kubectl(['get', ...args, '--ignore-not-found', '--output=json'])
    return json ? JSON.parse(json) : undefined
  }

  /** Starts a program in a pod. `next` gives its next line of output, as JSON. `end` closes its input. */
  function startIn(t, pod, program) {
    const child = spawn(files.kubectl, bound(['exec', '--stdin', pod, '--', ...program]), {
      env: { ...cleanEnvironment, ...env },
      stdio: ['pipe', 'pipe', 'inherit'],
    })
    t.teardown(() => child.kill('SIGKILL'))
    const lines = createInterface({ input: child.stdout })[Symbol.asyncIterator]()
    async function next() {
      const late = once(AbortSignal.timeout(PATIENCE * 1000), 'abort')
      const { value } = await Promise.race([lines.next(), late])
      if (value === undefined) throw new Error(`the program in the pod ${pod} ended or hung before it gave a result`)
      return JSON.parse(value)
    }
    return { next, end: () => child.stdin.on('error', () => {}).end() }
  }

  /** A Deployment, its Service and its pods. */
  function workload(name, namespace = NAMESPACE) {
    const there = ['--namespace', namespace]
    const pods = async () => (await get('pods', ...there, `--selector=app.kubernetes.io/name=${name}`))?.items ?? []
    const isReady = ({ metadata, status }) =>
      !metadata.deletionTimestamp &&
      status.conditions?.some(({ type, status }) => type === 'Ready' && status === 'True')
    return {
      pods,
      /** Resolves to the pods, once there are just so many, all Ready, and none of them is one of `old`. */
      ready: (count, old = []) =>
        eventually(`${namespace}/${name} has ${count} ready pods`, async () => {
          const now = await pods()
          const isNew = (pod) => !old.some(({ metadata }) => metadata.uid === pod.metadata.uid)
          return now.length === count && now.every(isReady) && now.every(isNew) && now
        }),
      restart: () => kubectl(['rollout', 'restart', `deployment/${name}`, ...there]),
      /** The Service's cluster IP, so that no cluster DNS is needed. */
      address: async () => (await get('service', name, ...there)).spec.clusterIP,
    }
  }

  const apply = (...objects) => kubectl(['apply', '--server-side', '--filename=-'], toYaml(...objects))
  const remove = (...objects) =>
    kubectl(['delete', '--ignore-not-found', '--cascade=foreground', '--filename=-'], toYaml(...objects))
  return { kubectl, helm: command('helm'), get, apply, remove, startIn, workload }
}
