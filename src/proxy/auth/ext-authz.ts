import { isolated } from '../../http/io/fault-isolation.js'
import { firstValue, hasName, withoutFields } from '../../headers/list.js'
import { bytesOf, type Fields, isBodiless, NO_FIELDS, type LocalReply, type WholeResponse } from '../../http/message.js'
import type { DownstreamCallbacks } from '../../http/stream.js'
import { staysBelow } from '../../routing/normalizations.js'
import type { Auth } from '../../routing/rule.js'
import type { Binding } from '../../routing/table.js'
import type { BackendFailure } from '../backends/failure.js'
import { publicScheme } from '../client.js'
import type { Exchange } from '../exchange.js'
import type { Chain } from '../filters/chain.js'
import type { FilterContext, Redirect } from '../filters/filter.js'
import { nextLoopValue } from '../hops.js'
import { AMBIGUOUS_PATH, LEAVES_PREFIX, LOOP } from '../local-replies.js'
import type { ProxyContext } from '../context.js'
import { BodyBuffer } from './body-buffer.js'
import { among, strippedBy } from './header-names.js'
import type { AuthProtocol, AuthResult, Denial } from './protocol.js'
import { httpProtocol } from './http-protocol.js'
import { headersFor } from './request-headers.js'
import { Subrequest } from './subrequest.js'

/** The parts of a request that an auth server sees, and may change. */
export type AuthSubject = Pick<FilterContext, 'request' | 'path' | 'query' | 'headers'>

const NO_BODY = Buffer.alloc(0)
const UNAVAILABLE: LocalReply = { status: 503, text: 'the auth server gave no usable answer' }
const TOO_SLOW: LocalReply = { status: 504, text: 'the auth server did not answer in time' }
const NOT_ADMITTED: LocalReply = { status: 403, text: 'the auth server did not admit the request' }
const NO_MEMORY: LocalReply = { status: 503, text: 'too many request bodies are held for auth servers; try again' }
const TIMED_OUT: BackendFailure = { cause: 'timeout', stage: 'sent', detail: 'no answer in time' }
const tooLarge = (limit: number): LocalReply => ({ status: 413, text: `the body must be at most ${limit} bytes` })

let grpc: Promise<AuthProtocol> | undefined

/** Runs the ExternalAuth filters of one request, as Envoy's ext_authz does. It fails closed on any error. */
export class ExtAuthz implements DownstreamCallbacks {
  readonly #exchange: Exchange
  readonly #binding: Binding
  readonly #proxy: ProxyContext
  /** The values that the client itself sent for headers that an auth server is allowed to set. */
  #claims: Fields = NO_FIELDS
  /** The headers that the auth servers which have already answered were allowed to set. */
  readonly #decided: string[] = []
  /** The client's Proxy-Authorization. It is hop-by-hop, so an auth server may get it, and a backend never does. */
  #proxyCredentials: Fields
  #interrupt: (() => void) | undefined
  #deadline: NodeJS.Timeout | undefined
  #body: Buffer | undefined

  constructor(exchange: Exchange, binding: Binding, proxy: ProxyContext) {
    this.#exchange = exchange
    this.#binding = binding
    this.#proxy = proxy
    this.#proxyCredentials = withoutFields(exchange.stream.request.fields, (name) => name !== 'proxy-authorization')
    exchange.stream.setCallbacks(this)
  }

  /** The client's whole body, if an auth server has needed it. */
  get bufferedBody(): Buffer | undefined {
    return this.#body
  }

  /**
   * Removes the client's own values of headers that one of these auth servers may set, so that it cannot forge them.
   * The auth server can still be shown them, which one that exchanges a token needs.
   */
  withoutClaims(headers: Fields, auths: readonly Auth[]): string[] {
    const isListed = strippedBy(auths.flatMap(({ allowedResponseHeaders }) => allowedResponseHeaders))
    const isDecided = strippedBy(this.#decided)
    const isClaim = (name: string): boolean => isListed(name) && !isDecided(name)
    this.#claims = withoutFields(headers, (name) => !isClaim(name))
    return withoutFields(headers, isClaim)
  }

  /**
   * Asks one auth server, and applies its changes to the subject. Returns undefined if the request has been answered
   * instead. `timeout` is the rule's `timeouts.request`.
   */
  async ask(auth: Auth, subject: AuthSubject, timeout = 0): Promise<AuthResult | undefined> {
    const exchange = this.#exchange
    if (timeout)
      this.#deadline = setTimeout(
        isolated(exchange, () => this.#sendLocalReply(TOO_SLOW, 'timeouts.request passed')),
        exchange.timeLeft(timeout),
      )
    const verdict = await this.#verdictOf(auth, subject).finally(() => clearTimeout(this.#deadline))
    if (!this.#exchange.unanswered || !verdict) return undefined
    if ('status' in verdict) return void this.#deny(auth, verdict)
    const { editRequest, editQuery, editResponse } = verdict
    subject.headers = editRequest(subject.headers)
    subject.query = editQuery?.(subject.query) ?? subject.query
    if (editResponse) exchange.addAuthEdit(editResponse)
    this.#decided.push(...auth.allowedResponseHeaders)
    const isSet = among(editRequest(NO_FIELDS).filter((_, i) => i % 2 === 0))
    const isListed = strippedBy(auth.allowedResponseHeaders)
    this.#claims = withoutFields(editRequest(this.#claims), (name) => isSet(name) || isListed(name))
    return verdict
  }

  /** Runs a rule's filters in their order. Undefined if the request has been answered. */
  async runFilters(
    { auths, steps }: Chain,
    context: FilterContext,
    timeout: number,
  ): Promise<{ redirect: Redirect | undefined } | undefined> {
    context.headers = this.withoutClaims(context.headers, auths)
    let redirect: Redirect | undefined
    for (const step of steps) {
      if (typeof step === 'function') {
        redirect = step(context)
        if (redirect) break
      } else {
        this.#claims = withoutFields(this.#claims, among(step.editedBefore))
        if (step.editedBefore.some((name) => hasName(name, 'proxy-authorization'))) this.#proxyCredentials = NO_FIELDS
        if (!(await this.ask(step, context, timeout))) return undefined
      }
    }
    return { redirect }
  }

  onDownstreamWritable(): void {}

  onAbort(reply: LocalReply | undefined): void {
    this.#sendLocalReply(reply, reply?.text ?? 'the client left')
  }

  async #verdictOf(
    auth: Auth,
    { request, path, query, headers }: AuthSubject,
  ): Promise<AuthResult | Denial | undefined> {
    const { stream, client, observer } = this.#exchange
    const { authTimeout, allowAmbiguousPaths, balancers } = this.#proxy
    const loop = nextLoopValue(stream.request.fields)
    if (loop === undefined) return this.#sendLocalReply(LOOP)
    if (auth.pathPrefix && !allowAmbiguousPaths && !staysBelow(path))
      return this.#sendLocalReply(AMBIGUOUS_PATH, LEAVES_PREFIX)
    const body = auth.maxBody > 0 && stream.request.hasBody ? await this.#bufferBody(auth) : NO_BODY
    const protocol = await (auth.protocol === 'HTTP'
      ? httpProtocol
      : (grpc ??= import('./grpc-protocol.js').then((m) => m.grpcProtocol)))
    if (!this.#exchange.unanswered || !body) return undefined

    const asked = {
      method: request.method,
      scheme: publicScheme(request, client),
      path,
      query,
      body,
      host: firstValue(headers, 'host') ?? '',
      headers: headersFor(auth, request, [...headers, ...this.#claims, ...this.#proxyCredentials]),
      length: stream.request.hasBody ? (this.#body?.length ?? stream.request.length) : 0,
      clientAddress: client.address,
    }
    const { body: sent, fields, ...line } = protocol.ask(auth, asked, authTimeout)
    const outgoing = {
      ...line,
      fields: this.#exchange.traced([...fields, 'CDN-Loop', loop]),
      hasBody: sent.length > 0,
      length: sent.length,
      upgrade: undefined,
      stallTimeout: authTimeout,
    }
    const call = new Subrequest(balancers.of(auth.backend, this.#binding.clientCertificate), client, outgoing, sent)
    this.#interrupt = () => call.stop(TIMED_OUT)
    const timer = setTimeout(isolated(call, this.#interrupt), authTimeout)
    const result = await call.run()
    clearTimeout(timer)
    if (!this.#exchange.unanswered) return undefined
    const verdict = 'cause' in result ? result : read(protocol, auth, result)
    if (!('cause' in verdict)) return verdict
    observer.backendFailed(auth.backend.name, verdict)
    return this.#sendLocalReply(
      verdict.cause.endsWith('timeout') ? TOO_SLOW : UNAVAILABLE,
      `${auth.backend.name}: ${verdict.detail}`,
    )
  }

  /** Reads the whole body, once for all auth servers and the backend. */
  async #bufferBody({ maxBody, backend }: Auth): Promise<Buffer | undefined> {
    const exchange = this.#exchange
    const { authBodies } = this.#proxy
    const limit = Math.min(maxBody, authBodies.maxBodySize)
    const length = this.#body?.length ?? exchange.stream.request.length
    if ((length ?? 0) > limit) return this.#sendLocalReply(tooLarge(limit))
    if (this.#body || !exchange.unanswered) return this.#body
    // Memory is reserved as the bytes arrive, so a client cannot use up the budget by declaring a length.
    const { grow, release } = authBodies.reserveFor(backend)
    exchange.onFinish(release)
    let buffer: BodyBuffer | undefined = new BodyBuffer(length ?? limit, grow)
    this.#body = await new Promise<Buffer | undefined>((resolve) => {
      this.#interrupt = () => resolve((buffer = undefined))
      exchange.stream.read({
        onData: (data) => {
          const result = buffer?.append(bytesOf(data))
          if (result === 'too-large') this.#sendLocalReply(tooLarge(limit))
          if (result === 'no-memory') this.#sendLocalReply(NO_MEMORY)
          return true
        },
        onEnd: () => resolve(buffer?.bytes),
      })
    })
    return this.#body
  }

  #deny({ backend, protocol }: Auth, { status, fields, body }: Denial): void {
    const exchange = this.#exchange
    // A client would take a 2xx for the backend's own success, although the backend never ran.
    if (status < 300) {
      const detail =
        protocol === 'HTTP'
          ? `answered ${status}, and only a 200 admits a request`
          : `denied the request with status ${status}, and only an OK admits a request`
      return this.#sendLocalReply(NOT_ADMITTED, `${backend.name} ${detail}`)
    }
    if (status >= 500)
      exchange.observer.backendFailed(backend.name, { cause: 'status-5xx', stage: 'sent', detail: String(status) })
    const hasBody = !isBodiless(exchange.stream.request.method, status)
    const head = {
      status,
      reason: '',
      fields,
      hasBody,
      length: hasBody ? body.length : undefined,
      mayHaveTrailers: false,
    }
    if (!exchange.sendHead(head))
      return this.#sendLocalReply(UNAVAILABLE, `${backend.name}: its answer cannot be passed on`)
    if (hasBody && body.length > 0) exchange.stream.write(body)
    exchange.end(NO_FIELDS, `${backend.name} denied the request`)
  }

  #sendLocalReply(reply: LocalReply | undefined, detail = reply?.text ?? ''): undefined {
    // The client may also leave after a redirect has answered it.
    if (!this.#exchange.unanswered) return
    this.#interrupt?.()
    if (reply) this.#exchange.sendLocalReply(reply, detail)
    else this.#exchange.abort(detail)
  }
}

function read(protocol: AuthProtocol, auth: Auth, response: WholeResponse): AuthResult | Denial | BackendFailure {
  try {
    return protocol.read(auth, response)
  } catch (error) {
    return { cause: 'malformed', stage: 'sent', detail: error instanceof Error ? error.message : String(error) }
  }
}
