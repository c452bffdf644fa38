// The fields that we use of Envoy's `envoy.service.auth.v3`. Only their numbers are on the wire.
import protobuf from 'protobufjs'
import { MAX_HEAD_BYTES } from '../../http/limits.js'
import { MAX_ANSWER_ENTRIES, TOO_MANY_ENTRIES } from './limits.js'

export const CHECK_PATH = '/envoy.service.auth.v3.Authorization/Check'

// Header values are declared as bytes, which has the same wire format as a string but is not decoded as UTF-8.
const { root } = protobuf.parse(`
  syntax = "proto3";
  message CheckRequest { Attributes attributes = 1; }
  message Attributes { Peer source = 1; Request request = 4; }
  message Peer { Address address = 1; string certificate = 5; }
  message Address { SocketAddress socketAddress = 1; }
  message SocketAddress { string address = 2; }
  message Request { Time time = 1; Http http = 2; }
  message Time { int64 seconds = 1; int32 nanos = 2; }
  message Http {
    string method = 2; map<string, string> headers = 3; string path = 4; string host = 5; string scheme = 6;
    int64 size = 9; string body = 11; bytes rawBody = 12;
  }
  message CheckResponse { Code status = 1; Denied denied = 2; Ok ok = 3; }
  message Code { int32 code = 1; }
  message Denied { Code status = 1; repeated Option headers = 2; bytes body = 3; }
  message Ok {
    repeated Option headers = 2; repeated string headersToRemove = 5; repeated Option responseHeaders = 6;
    repeated Parameter parametersToSet = 7; repeated string parametersToRemove = 8;
  }
  message Option { Header header = 1; Flag append = 2; int32 action = 3; }
  message Header { string key = 1; bytes value = 2; bytes rawValue = 3; }
  message Flag { bool value = 1; }
  message Parameter { string key = 1; string value = 2; }
`)

export const ACTIONS = { append: 0, addIfAbsent: 1, overwrite: 2, overwriteIfPresent: 3 }

export interface HeaderOption {
  readonly header: { key: string; value: Buffer; rawValue: Buffer } | null
  readonly append: { value: boolean } | null
  readonly action: number
}

export interface Ok {
  readonly headers: readonly HeaderOption[]
  readonly headersToRemove: readonly string[]
  readonly responseHeaders: readonly HeaderOption[]
  readonly parametersToSet: readonly { key: string; value: string }[]
  readonly parametersToRemove: readonly string[]
}

export interface CheckResponse {
  readonly status: { code: number } | null
  readonly denied: { status: { code: number } | null; headers: readonly HeaderOption[]; body: Buffer } | null
  readonly ok: Ok | null
}

const checkRequest = root.lookupType('CheckRequest')
const checkResponse = root.lookupType('CheckResponse')

export function encodeCheck(attributes: object): Uint8Array {
  return checkRequest.encode({ attributes }).finish()
}

/** Throws if the message is malformed, or if its lists hold more than the head of an HTTP auth server's answer may. */
export function decodeCheck(message: Buffer): CheckResponse {
  const decoded = checkResponse.decode(boundedReader(message))
  // The schema above and these defaults make this shape.
  const response = checkResponse.toObject(decoded, { defaults: true }) as CheckResponse
  const sizes = entrySizes(response)
  if (sizes.length > MAX_ANSWER_ENTRIES) throw new Error(TOO_MANY_ENTRIES)
  if (sizes.reduce((sum, size) => sum + size, 0) > MAX_HEAD_BYTES)
    throw new Error(`the headers and query parameters in its answer are over ${MAX_HEAD_BYTES} bytes`)
  return response
}

/** An entry with all its fields has fewer than 20 tags, lengths and numbers, so no allowed answer reaches this. */
const MAX_VARINTS = 32 * MAX_ANSWER_ENTRIES

/** An entry can be 2 bytes long, so 1 MiB can hold 500,000. This reader throws long before they are all decoded. */
function boundedReader(message: Buffer): protobuf.Reader {
  const reader = protobuf.Reader.create(message)
  const read = reader.uint32.bind(reader)
  let count = 0
  reader.uint32 = () => {
    if (++count > MAX_VARINTS) throw new Error(TOO_MANY_ENTRIES)
    return read()
  }
  return reader
}

/** The length of each entry of each list. */
function entrySizes({ ok, denied }: CheckResponse): number[] {
  const options = [denied?.headers ?? [], ok?.headers ?? [], ok?.responseHeaders ?? []].flat()
  const names = [ok?.headersToRemove ?? [], ok?.parametersToRemove ?? []].flat()
  return [
    ...options.map(({ header }) => (header ? header.key.length + (header.value.length || header.rawValue.length) : 0)),
    ...names.map((name) => name.length),
    ...(ok?.parametersToSet ?? []).map(({ key, value }) => key.length + value.length),
  ]
}
