// What the HTTP and gRPC protocols of ExternalAuth have in common.
import type { Fields, OutgoingRequest, WholeResponse } from '../../http/message.js'
import type { Auth } from '../../routing/rule.js'

/** A client's request, as it stands when an ExternalAuth filter runs. */
export interface AuthRequest {
  readonly method: string
  readonly scheme: string
  readonly path: string
  readonly query: string
  readonly host: string
  /** Only the headers that this auth server is to be sent. */
  readonly headers: Fields
  /** Empty without `forwardBody`. */
  readonly body: Buffer
  /** The length of the client's body, if it is known. */
  readonly length: number | undefined
  readonly clientAddress: string
}

export type Edit = (fields: Fields) => string[]

export interface AuthResult {
  readonly editRequest: Edit
  readonly editQuery?: (query: string) => string
  readonly editResponse?: Edit
}

export interface Denial {
  readonly status: number
  readonly fields: Fields
  readonly body: Buffer
}

export interface AuthProtocol {
  /** `timeout` is in milliseconds. */
  ask(
    auth: Auth,
    asked: AuthRequest,
    timeout: number,
  ): Pick<OutgoingRequest, 'method' | 'target' | 'fields'> & { body: Buffer }
  /** Throws if the response is malformed. */
  read(auth: Auth, response: WholeResponse): AuthResult | Denial
}
