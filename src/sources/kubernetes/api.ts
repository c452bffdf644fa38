// A small HTTP client for the API server. @kubernetes/client-node is used only to find the server and to authenticate.
// In version 1.4 its typed calls convert fields such as timestamps to other types, and its watches hide Retry-After and
// events that do not parse.
import { once } from 'node:events'
import { type Agent, type IncomingMessage, request as plainRequest } from 'node:http'
import { request as tlsRequest, type RequestOptions } from 'node:https'
import { text } from 'node:stream/consumers'
import { KubeConfig } from '@kubernetes/client-node'
import { type Credential, Credentials } from './credentials.js'

export class ApiError extends Error {
  readonly status: number
  /** The Retry-After header in milliseconds, or 0 if there was none. */
  readonly retryAfter: number

  constructor(status: number, message: string, retryAfter = 0) {
    super(message)
    this.status = status
    this.retryAfter = retryAfter
  }
}

export const hasStatus = (error: unknown, status: number): boolean =>
  error instanceof ApiError && error.status === status

export interface ApiCall {
  /** The RBAC verb. */
  readonly verb: 'get' | 'list' | 'watch' | 'create' | 'update' | 'patch'
  /** The RBAC resource with its group, such as `httproutes.gateway.networking.k8s.io/status`. */
  readonly resource: string
  readonly path: string
  readonly body?: object
  /** The idle timeout, in milliseconds. */
  readonly timeout?: number
}

const METHODS = { get: 'GET', list: 'GET', watch: 'GET', create: 'POST', update: 'PUT', patch: 'PATCH' }
const DEFAULT_TIMEOUT = 60_000

export class KubernetesApi {
  readonly #kubeconfig: string | undefined
  #config: KubeConfig | undefined
  #agent: Agent | undefined
  readonly #credentials: Credentials | undefined
  /** The credential of the last call. `#agent` holds its client certificate, and is replaced when that changes. */
  #credential: Credential | undefined
  /** The namespace of the pod, or of the kubeconfig's context. */
  readonly namespace: string

  constructor(kubeconfig: string | undefined) {
    this.#kubeconfig = kubeconfig
    this.#credentials = kubeconfig === undefined ? undefined : new Credentials(kubeconfig)
    const config = (this.#config = this.#load())
    this.namespace = config.getContextObject(config.getCurrentContext())?.namespace ?? 'default'
  }

  async json(call: ApiCall, signal?: AbortSignal): Promise<unknown> {
    return JSON.parse(await text(await this.open(call, signal)))
  }

  /** Resolves to the unread body of a 2xx response. Any other status rejects with an ApiError. */
  async open(call: ApiCall, signal?: AbortSignal): Promise<IncomingMessage> {
    try {
      const config = (this.#config ??= this.#load())
      const credential = await this.#credentials?.get(config.getCurrentUser()?.name, config.getCurrentCluster()?.name)
      const response = await this.#send(call, config, credential, signal)
      const { statusCode = 0, headers } = response
      if (statusCode === 401) this.#credentials?.invalidate(credential)
      if (statusCode < 300) return response
      const detail = /"message":\s*"((?:[^"\\]|\\.)*)"/.exec(await text(response))?.[1] ?? response.statusMessage
      const message =
        statusCode === 403
          ? `forbidden to ${call.verb} ${call.resource}; add that verb for that resource to Corsway's RBAC role (${detail})`
          : `${call.verb} ${call.resource}: status ${statusCode}, ${detail}`
      throw new ApiError(statusCode, message, (Number(headers['retry-after']) || 0) * 1000)
    } catch (error) {
      // A token or a certificate may have been rotated, so both are read afresh for the next call.
      if (!(error instanceof ApiError) || error.status === 401) this.#config = this.#agent = undefined
      throw error
    }
  }

  async #send(
    { verb, path, body, timeout = DEFAULT_TIMEOUT }: ApiCall,
    config: KubeConfig,
    credential: Credential | undefined,
    signal?: AbortSignal,
  ): Promise<IncomingMessage> {
    const type = verb === 'patch' ? 'application/merge-patch+json' : 'application/json'
    const options: RequestOptions = {
      method: METHODS[verb],
      headers: { 'user-agent': 'corsway', 'content-type': type },
    }
    if (credential?.clientKeyData !== this.#credential?.clientKeyData) this.#agent = undefined
    this.#credential = credential
    const base64 = (pem = ''): string => Buffer.from(pem).toString('base64')
    const { token, clientCertificateData, clientKeyData } = credential ?? {}
    Object.assign(
      config.getCurrentUser() ?? {},
      token && { token },
      clientKeyData && { certData: base64(clientCertificateData), keyData: base64(clientKeyData) },
      { exec: undefined },
    )
    await config.applyToHTTPSOptions(options)
    // client-node creates an agent for each call. Reusing the first one saves a TLS handshake on each status write.
    if (typeof options.agent === 'object')
      options.agent = this.#agent ??= Object.assign(options.agent, { keepAlive: true })
    const url = `${config.getCurrentCluster()?.server.replace(/\/$/, '')}${path}`
    const request = (url.startsWith('https:') ? tlsRequest : plainRequest)(url, { ...options, timeout, signal })
    request.on('timeout', () => request.destroy(new Error(`the API server was silent for ${timeout / 1000} s`)))
    // Before the response, `once()` below reports an error. After it, the body stream does.
    request.on('error', () => undefined).end(body && JSON.stringify(body))
    // The cast is safe: the `response` event has this one argument.
    const [response] = (await once(request, 'response')) as [IncomingMessage]
    return response
  }

  /** Never loads the user's default kubeconfig, so that Corsway cannot write status to a cluster by accident. */
  #load(): KubeConfig {
    const config = new KubeConfig()
    if (this.#kubeconfig === undefined) {
      if (!process.env.KUBERNETES_SERVICE_HOST)
        throw new Error('this is not a pod; name a cluster with --kubeconfig FILE')
      config.loadFromCluster()
      return config
    }
    try {
      config.loadFromFile(this.#kubeconfig)
    } catch (error) {
      // Keep only the first line: the rest of a YAML error quotes the file, which holds secrets.
      const [cause] = (error instanceof Error ? error.message : String(error)).split('\n')
      throw new Error(`${this.#kubeconfig} is not a usable kubeconfig (${cause}); check --kubeconfig`, { cause: error })
    }
    if (!config.getCurrentCluster())
      throw new Error(`${this.#kubeconfig} has no current context; set one with kubectl config use-context`)
    return config
  }
}
