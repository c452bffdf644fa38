// The fields that we use of Envoy's `envoy.service.auth.v3`. Only their numbers are on the wire.
import protobuf from 'protobufjs'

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

export function decodeCheck(message: Buffer): CheckResponse {
  // The schema above and these defaults make this shape.
  return checkResponse.toObject(checkResponse.decode(message), { defaults: true }) as CheckResponse
}
