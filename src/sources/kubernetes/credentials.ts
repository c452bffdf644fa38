// Implements a kubeconfig's `tokenFile` and `exec` credentials as kubectl does. @kubernetes/client-node 1.4 ignores
// `tokenFile`. It also gives an exec plugin no KUBERNETES_EXEC_INFO, and runs the plugin again for every call if the
// credential has no expiry.
import { execFile } from 'node:child_process'
import { readFile } from 'node:fs/promises'
import { dirname, resolve } from 'node:path'
import { promisify } from 'node:util'
import { parse } from 'yaml'
import { z } from 'zod'
import { execClusterInfo } from './exec-cluster-info.js'

export interface Credential {
  readonly token?: string | undefined
  /** The certificate and the key are PEM text. */
  readonly clientCertificateData?: string | undefined
  readonly clientKeyData?: string | undefined
  /** In milliseconds since 1970. */
  readonly expires: number
}

/** In milliseconds. */
const TOKEN_FILE_AGE = 60_000
const PLUGIN_TIMEOUT = 60_000

const plugin = z.object({
  apiVersion: z.string().optional(),
  command: z.string(),
  args: z.array(z.coerce.string()).nullish(),
  env: z.array(z.object({ name: z.string(), value: z.coerce.string() })).nullish(),
  provideClusterInfo: z.boolean().optional(),
})
const user = z.object({ token: z.string().optional(), tokenFile: z.string().optional(), exec: plugin.nullish() })
const named = z.array(z.looseObject({ name: z.string() })).nullish()
const kubeconfigFile = z.object({ users: named, clusters: named })

const text = z.string().optional()
const pluginOutput = z.object({
  status: z
    .object({
      token: text,
      clientCertificateData: text,
      clientKeyData: text,
      expirationTimestamp: z.string().nullish(),
    })
    .refine(({ token, clientKeyData }) => token || clientKeyData),
})

/** Caches a credential until it expires or gets a 401. Concurrent calls share one run of the exec plugin. */
export class Credentials {
  readonly #kubeconfig: string
  #current: Credential | undefined
  #fetching: Promise<Credential> | undefined

  constructor(kubeconfig: string) {
    this.#kubeconfig = kubeconfig
  }

  async get(userName: string | undefined, clusterName: string | undefined): Promise<Credential> {
    if (this.#current && this.#current.expires > Date.now()) return this.#current
    this.#fetching ??= this.#fetch(userName, clusterName).finally(() => (this.#fetching = undefined))
    return (this.#current = await this.#fetching)
  }

  invalidate(credential: Credential | undefined): void {
    if (credential === this.#current) this.#current = undefined
  }

  async #fetch(userName: string | undefined, clusterName: string | undefined): Promise<Credential> {
    // With prettyErrors, a YAML error would quote the file, which holds secrets.
    const file = kubeconfigFile.safeParse(
      parse(await readFile(this.#kubeconfig, 'utf8'), { prettyErrors: false, merge: true }),
    ).data
    const { token, tokenFile, exec } =
      user.safeParse(file?.users?.find(({ name }) => name === userName)?.user).data ?? {}
    const folder = dirname(this.#kubeconfig)
    if (tokenFile) {
      const read = await readFile(resolve(folder, tokenFile), 'utf8').catch((error: NodeJS.ErrnoException) => {
        const earlier = this.#current?.token ?? token
        if (earlier) return earlier
        throw new Error(`the kubeconfig's tokenFile ${tokenFile} cannot be read (${error.code}); check its path`)
      })
      return { token: read.trim(), expires: Date.now() + TOKEN_FILE_AGE }
    }
    if (!exec || token) return { expires: Infinity }
    return runPlugin(exec, folder, file?.clusters?.find(({ name }) => name === clusterName)?.cluster)
  }
}

async function runPlugin(exec: z.output<typeof plugin>, folder: string, cluster: unknown): Promise<Credential> {
  const { apiVersion, command, provideClusterInfo } = exec
  const info = {
    apiVersion,
    kind: 'ExecCredential',
    spec: { interactive: false, ...(provideClusterInfo && { cluster: await execClusterInfo(cluster, folder) }) },
  }
  const own = Object.fromEntries(exec.env?.map(({ name, value }) => [name, value]) ?? [])
  const env = { ...process.env, ...own, KUBERNETES_EXEC_INFO: JSON.stringify(info) }
  const file = /[\\/]/.test(command) ? resolve(folder, command) : command
  const failure = (cause: string): Error =>
    new Error(`the kubeconfig's exec plugin ${command} ${cause}; try it with kubectl`)
  const running = promisify(execFile)(file, exec.args ?? [], { env, timeout: PLUGIN_TIMEOUT })
  running.child.stdin?.end()
  // The error includes neither the plugin's arguments nor its output: both may hold secrets.
  const { stdout } = await running.catch(({ code, signal }: { code: unknown; signal: unknown }) => {
    throw failure(`failed (${String(code ?? signal)})`)
  })
  try {
    const { expirationTimestamp, ...secrets } = pluginOutput.parse(JSON.parse(stdout)).status
    return { ...secrets, expires: Date.parse(expirationTimestamp ?? '') || Infinity }
  } catch {
    throw failure('printed no ExecCredential')
  }
}
