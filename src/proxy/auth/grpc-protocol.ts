// The gRPC protocol of Envoy's ext_authz, interpreted as Envoy does. The first request that needs it loads this file.
import { isUtf8 } from 'node:buffer'
import { firstValue, forEachHeader, itemAt, withoutFields } from '../../headers/list.js'
import { areValidFields, withoutHopFields } from '../../http/fields.js'
import { trimmed } from '../../http/grammar.js'
import { grpcBody, grpcFields, grpcMessageOf } from '../../http/grpc.js'
import type { Fields } from '../../http/message.js'
import { among, CLIENT_IDENTITY, isSettable, replacing } from './header-names.js'
import type { AuthProtocol, AuthResult } from './protocol.js'
import { sendsAllHeaders } from './request-headers.js'
import { ACTIONS, CHECK_PATH, decodeCheck, encodeCheck, type HeaderOption, type Ok } from './ext-authz-messages.js'

/** A header may hold any byte, but a gRPC server rejects a string that is not UTF-8. */
const asText = (bytes: string): string => Buffer.from(bytes, 'latin1').toString()

const separatorOf = (name: string): string => (name === 'cookie' ? '; ' : ',')

/** This protocol has no list in which the operator could hand these headers to the auth server. */
const isClientIdentity = among(CLIENT_IDENTITY)

export const grpcProtocol: AuthProtocol = {
  ask(auth, { method, scheme, host, query, body, length, clientAddress, ...asked }, timeout) {
    const { backend } = auth
    const path = asText(asked.path + query)
    const all = sendsAllHeaders(auth)
    const headers = new Map(
      Object.entries(all ? { ':authority': host, ':method': method, ':path': path, ':scheme': scheme } : {}),
    )
    forEachHeader(asked.headers, (written, value) => {
      const name = written.toLowerCase()
      if (all && name === 'host') return
      const earlier = headers.get(name)
      headers.set(name, (earlier === undefined ? '' : earlier + separatorOf(name)) + asText(value))
    })
    const now = Date.now()
    const message = encodeCheck({
      source: { address: { socketAddress: { address: clientAddress } }, certificate: certificateOf(asked.headers) },
      request: {
        time: { seconds: Math.floor(now / 1000), nanos: (now % 1000) * 1e6 },
        http: {
          method,
          path,
          host,
          scheme,
          size: length ?? -1,
          headers: Object.fromEntries(headers),
          rawBody: body,
          body: isUtf8(body) ? body.toString() : '',
        },
      },
    })
    const authority = backend.tls?.hostname ?? backend.name.replace(/^(.*)\/([^:]*)/, '$2.$1')
    return { method: 'POST', target: CHECK_PATH, fields: grpcFields(authority, timeout), body: grpcBody(message) }
  },

  read(_auth, response) {
    const { status, denied, ok } = decodeCheck(grpcMessageOf(response))
    // A response with no verdict, or with both, is a denial.
    if (!denied && (status ? status.code === 0 : ok)) return ok ? resultOf(ok) : { editRequest: replacing([]) }
    const code = denied?.status?.code ?? 0
    const fields = withoutHopFields(denied?.headers.flatMap(fieldOf) ?? [])
    return { status: code >= 200 && code <= 599 ? code : 403, fields, body: denied?.body ?? Buffer.alloc(0) }
  },
}

/** Converts Client-Cert (RFC 9440) to the URL-encoded PEM that Envoy sends. It is empty without a certificate. */
function certificateOf(headers: Fields): string {
  const lines = /^:([A-Za-z0-9+/]+={0,2}):$/.exec(firstValue(headers, 'client-cert') ?? '')?.[1]?.match(/.{1,64}/g)
  if (!lines) return ''
  return encodeURIComponent(`-----BEGIN CERTIFICATE-----\n${lines.join('\n')}\n-----END CERTIFICATE-----\n`)
}

function fieldOf({ header }: HeaderOption): Fields {
  if (!header || header.key.startsWith(':')) return []
  const field = [header.key, trimmed((header.value.length > 0 ? header.value : header.rawValue).toString('latin1'))]
  if (!areValidFields(field)) throw new Error('a header has a character that HTTP cannot carry')
  return field
}

function resultOf({ headers, headersToRemove, responseHeaders, parametersToSet, parametersToRemove }: Ok): AuthResult {
  const settable = (options: readonly HeaderOption[]): string[] =>
    withoutFields(options.flatMap(fieldOf), (name) => !isSettable(name) || isClientIdentity(name))
  const set = replacing(lastOfEach(settable(headers.filter(({ append }) => !append?.value))))
  const appended = settable(headers.filter(({ append }) => append?.value))
  const remove = replacing(
    [],
    headersToRemove.filter((name) => !isClientIdentity(name.toLowerCase())),
  )
  const additions = responseHeaders.map((option) => ({ option, field: settable([option]) }))
  const changed = new Set([...parametersToRemove, ...parametersToSet.map(({ key }) => key)])
  return {
    editRequest: (fields) => remove(withAppended(set(fields), appended)),
    editResponse: (fields) => withOptions(fields, additions),
    editQuery(query) {
      if (changed.size === 0) return query
      // The other parameters stay as the client wrote them.
      const kept = query
        .slice(1)
        .split('&')
        .filter((pair) => pair && ![...new URLSearchParams(pair).keys()].some((key) => changed.has(key)))
      const pairs = [
        ...kept,
        ...parametersToSet.map(({ key, value }) => new URLSearchParams([[key, value]]).toString()),
      ]
      return pairs.length > 0 ? `?${pairs.join('&')}` : ''
    },
  }
}

/** Envoy sets the headers one after another, so the last value of a name wins. */
function lastOfEach(fields: Fields): string[] {
  const byName = new Map<string, Fields>()
  forEachHeader(fields, (name, value) => byName.set(name.toLowerCase(), [name, value]))
  return [...byName.values()].flat()
}

/** Envoy appends to the value of a header that the request has, and ignores an append to one that it lacks. */
function withAppended(fields: Fields, appended: Fields): string[] {
  const result = [...fields]
  const firstAt = new Map<string, number>()
  for (let i = fields.length - 2; i >= 0; i -= 2) firstAt.set(itemAt(fields, i).toLowerCase(), i)
  forEachHeader(appended, (written, value) => {
    const name = written.toLowerCase()
    const at = firstAt.get(name)
    if (at === undefined) return
    const earlier = itemAt(result, at + 1)
    result[at + 1] = earlier === '' ? value : earlier + separatorOf(name) + value
  })
  return result
}

/** Applies each option in turn to a response's headers, in time that is linear in both lists. */
function withOptions(fields: Fields, additions: readonly { option: HeaderOption; field: Fields }[]): string[] {
  const all = [...fields]
  const present = new Set<string>()
  forEachHeader(fields, (name) => present.add(name.toLowerCase()))
  // For each name that was overwritten, the index in `all` before which its values are dropped.
  const keptFrom = new Map<string, number>()
  for (const { option, field } of additions) {
    const name = field[0]?.toLowerCase()
    const action = actionOf(option)
    if (name === undefined || action === (present.has(name) ? ACTIONS.addIfAbsent : ACTIONS.overwriteIfPresent))
      continue
    if (action !== ACTIONS.append) keptFrom.set(name, all.length)
    present.add(name)
    all.push(...field)
  }
  return all.filter((_, i) => i >= (keptFrom.get(itemAt(all, i - (i % 2)).toLowerCase()) ?? 0))
}

/** The deprecated `append` field wins over `append_action`, as in Envoy. */
function actionOf({ append, action }: HeaderOption): number {
  if (!append) return action
  return append.value ? ACTIONS.append : ACTIONS.overwrite
}
