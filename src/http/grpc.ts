// A unary gRPC call, as HTTP/2 carries it.
import { firstValue } from '../headers/list.js'
import type { Fields, WholeResponse } from './message.js'

/** Bytes before each message: 1 for the compression flag, and 4 for the length. */
const PREFIX = 5

export function grpcFields(authority: string, timeout: number): Fields {
  const milliseconds = Math.min(Math.ceil(timeout), 99_999_999)
  return ['Host', authority, 'Content-Type', 'application/grpc', 'grpc-timeout', `${milliseconds}m`]
}

export function grpcBody(message: Uint8Array): Buffer {
  const prefix = Buffer.alloc(PREFIX)
  prefix.writeUInt32BE(message.length, 1)
  return Buffer.concat([prefix, message])
}

/** Throws unless the call succeeded with exactly one message. */
export function grpcMessageOf({ head, body, trailers }: WholeResponse): Buffer {
  const code = firstValue([...trailers, ...head.fields], 'grpc-status')
  if (head.status !== 200 || code === undefined) throw new Error(`status ${head.status} with no grpc-status`)
  if (code !== '0') throw new Error(`grpc-status ${code}`)
  if (body.length < PREFIX || body[0] !== 0 || body.readUInt32BE(1) !== body.length - PREFIX) {
    throw new Error('the answer is not one uncompressed gRPC message')
  }
  return body.subarray(PREFIX)
}
