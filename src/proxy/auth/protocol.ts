// What the HTTP and gRPC protocols of ExternalAuth have in common.
import type { Fields, OutgoingRequest, WholeResponse } from '../../http/message.js'
import type { Auth } from '../../routing/rule.js'
import { withoutFields } from '../../headers/list.js'
import { HOP_BY_HOP, isFramingHeader } from '../../http/fields.js'
import { dashed } from '../request-headers.js'

/** A client's request, as it stands when an ExternalAuth filter runs. */
export interface AuthRequest {
  readonly method: string
  readonly scheme: string
  readonly path: string
  readonly query: string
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

/**
 * Whether an auth server may set this lower-case header. Host has already chosen the listener, and the others belong to
 * the gateway.
 */
export function isSettable(name: string): boolean {
  return name !== 'host' && name !== 'cdn-loop' && !isFramingHeader(name) && !HOP_BY_HOP.has(name)
}

/** Returns a test for lower-case names, which treats `_` and `-` as the same. */
export function among(names: readonly string[]): (name: string) => boolean {
  const known = new Set(names.map((name) => dashed(name.toLowerCase())).filter(isSettable))
  return (name) => known.has(dashed(name))
}

export function replacing(own: Fields, removed: readonly string[] = []): Edit {
  const isGone = among([...removed, ...own.filter((_, i) => i % 2 === 0)])
  return (fields) => [...withoutFields(fields, isGone), ...own]
}
