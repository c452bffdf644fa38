import { areValidFields } from '../fields.js'
import { itemAt, joined } from '../../headers/list.js'
import { FIELD_VALUE, parseLength, TARGET, TOKEN } from '../grammar.js'
import { MAX_FIELDS, MAX_HEAD_BYTES } from '../limits.js'
import type { Fields, LocalReply, RequestHead } from '../message.js'
import { HEAD_TOO_LARGE, malformed, NOT_A_FORWARD_PROXY, replyToExpect } from '../local-replies.js'

/** Stands for a request that `requestOf` has refused. Only its body matters, which must still be read. */
export function refusedRequest(hasBody: boolean): RequestHead {
  const none = { nominated: undefined, upgrade: undefined, unsupported: undefined, length: undefined }
  return { method: '', target: '', authority: '', fields: [], hasBody, ...none }
}

/** nghttp2 has validated the request by RFC 9113. It may be forwarded as HTTP/1.1, so it must fit that grammar too. */
export function requestOf(raw: Fields, hasBody: boolean): RequestHead | LocalReply {
  const fields: string[] = []
  let method = ''
  let target = ''
  let size = 0
  let authority, host, cookie, length, expect
  for (let i = 0; i < raw.length; i += 2) {
    const name = itemAt(raw, i)
    const value = itemAt(raw, i + 1)
    // The field's size as an HTTP/1.1 line.
    size += name.length + value.length + ': \r\n'.length
    if (name.charCodeAt(0) === 0x3a) {
      if (name === ':method') method = value
      else if (name === ':path') target = value
      else if (name === ':authority') authority = value
    } else if (name === 'cookie') {
      // HTTP/2 may split cookies over several fields, and HTTP/1.1 may not (RFC 9113, 8.2.3).
      cookie = cookie === undefined ? value : `${cookie}; ${value}`
    } else {
      fields.push(name, value)
      if (name === 'host') host = value
      else if (name === 'content-length') length = parseLength(value)
      else if (name === 'expect') expect = joined(expect, value)
    }
  }
  if (size > MAX_HEAD_BYTES || raw.length > 2 * MAX_FIELDS) return HEAD_TOO_LARGE
  if (method === 'CONNECT') return NOT_A_FORWARD_PROXY
  if (cookie !== undefined) fields.push('cookie', cookie)
  authority ??= host ?? ''
  if (!TOKEN.test(method) || !TARGET.test(target)) return malformed('its method or path has a character that none may')
  if (!areValidFields(fields) || !FIELD_VALUE.test(authority)) return malformed('a header has a control character')
  if (Number.isNaN(length)) return malformed('Content-Length must be one whole number')
  const unsupported = replyToExpect(expect)
  return { method, target, authority, fields, nominated: undefined, upgrade: undefined, unsupported, hasBody, length }
}
