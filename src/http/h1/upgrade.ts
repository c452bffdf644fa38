// Decides which protocols of an Upgrade header are passed on to the backend.
import { members, TOKEN } from '../grammar.js'
import type { RequestHead } from '../message.js'

export const WEBSOCKET = 'websocket'

/** A tunnel to one of these protocols would carry further requests, which would bypass every rule. */
export function carriesHttp(protocol: string): boolean {
  return /^(h2c?|h2c?-\d+|http|tls)(\/|$)/i.test(protocol)
}

/** RFC 9110, 7.8: protocol = protocol-name [ "/" protocol-version ] */
export function isProtocol(text: string): boolean {
  const parts = text.split('/')
  return parts.length <= 2 && parts.every((part) => TOKEN.test(part))
}

/** The part of a request's offer that may become a tunnel. `allowed` is in lower case. */
export function acceptedOffer(request: RequestHead, allowed: readonly string[]): string | undefined {
  if (request.upgrade === undefined) return undefined
  const accepted = members(request.upgrade).filter((protocol) => {
    const name = protocol.toLowerCase()
    if (name === WEBSOCKET) return request.method === 'GET' && !request.hasBody
    return allowed.includes(name) && !carriesHttp(name)
  })
  return accepted.length > 0 ? accepted.join(', ') : undefined
}

/** RFC 9110, 7.8: a server may switch only to what was offered. */
export function wasOffered(protocols: string, offer: string | undefined): boolean {
  const offered = members(offer?.toLowerCase() ?? '')
  const chosen = members(protocols.toLowerCase())
  return chosen.length > 0 && chosen.every((protocol) => offered.includes(protocol))
}
