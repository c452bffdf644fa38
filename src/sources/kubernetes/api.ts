// Requests to the API server. @kubernetes/client-node finds it and authenticates. Its typed calls would turn a field
// such as a timestamp into another type, and its watches hide Retry-After and events that do not parse.
import { once } from 'node:events'
import { type Agent, type IncomingMessage, request as plainRequest } from 'node:http'
import { request as tlsRequest, type RequestOptions } from 'node:https'
import { text } from 'node:stream/consumers'
import { KubeConfig } from '@kubernetes/client-node'
import { type Credential, Credentials } from './credentials.js'

export class ApiError extends Error {
  readonly status: number
  /** In milliseconds. 0 if the server named none. */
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
  /** As RBAC names it. */
  readonly verb: 'get' | 'list' | 'watch' | 'create' | 'update' | 'patch'
  /** With its group, as in `httproutes.gateway.networking.k8s.io/status`. */
  readonly resource: string
  readonly path: string
  readonly body?: object
  /** Milliseconds of silence after which the call is given up. */
  readonly timeout?: number
}

const METHODS = { get: 'GET', list: 'GET', watch: 'GET', create: 'POST', update: 'PUT', patch: 'PATCH' }
const DEFAULT_TIMEOUT = 60_000

export class KubernetesApi {
  readonly #kubeconfig: string | undefined
  #config: KubeConfig | undefined
  #agent: Agent | undefined
  readonly #credentials: Credentials | undefined
  /** The one that `#agent` has. */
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

  /** Resolves to the body of a success. */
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
    // The client makes an agent for each call. Keeping one spares each write of status a TLS handshake.
    if (typeof options.agent === 'object')
      options.agent = this.#agent ??= Object.assign(options.agent, { keepAlive: true })
    const url = `${config.getCurrentCluster()?.server.replace(/\/$/, '')}${path}`
    const request = (url.startsWith('https:') ? tlsRequest : plainRequest)(url, { ...options, timeout, signal })
    request.on('timeout', () => request.destroy(new Error(`the API server was silent for ${timeout / 1000} s`)))
    // Once there is a response, its body reports what goes wrong.
    request.on('error', () => undefined).end(body && JSON.stringify(body))
    // Node gives this event one argument.
    const [response] = (await once(request, 'response')) as [IncomingMessage]
    return response
  }

  /** Never the user's own default kubeconfig: writing status to whichever cluster that names would be a surprise. */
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
      // The first line alone: a YAML error goes on to quote the file, which holds secrets.
      const [cause] = (error instanceof Error ? error.message : String(error)).split('\n')
      throw new Error(`${this.#kubeconfig} is not a usable kubeconfig (${cause}); check --kubeconfig`, { cause: error })
    }
    if (!config.getCurrentCluster())
      throw new Error(`${this.#kubeconfig} has no current context; set one with kubectl config use-context`)
    return config
  }
}
