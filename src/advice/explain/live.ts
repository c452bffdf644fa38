import { request as plainRequest } from 'node:http'
import { request as tlsRequest } from 'node:https'
import type { Answer, Ask } from './explanation.js'

/** RFC 9110's safe methods, which change nothing on a server. */
const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS']

/** In milliseconds. */
const TIMEOUT = 10_000

/** Chromium's limit on a response head. */
const MAX_HEAD_BYTES = 256 * 1024

const TOO_LARGE = { cause: 'the response head is over 256 KiB', fix: 'send fewer or shorter headers' }

/** Sends real requests, and reads only each response's head. An unsafe method is sent only if `sendUnsafe` is true. */
export function askLive(sendUnsafe: boolean): Ask {
  return ({ url, method, headers }) => {
    if (!sendUnsafe && !SAFE_METHODS.includes(method)) return Promise.resolve(undefined)
    return new Promise<Answer>((resolve, reject) => {
      const signal = AbortSignal.timeout(TIMEOUT)
      // Parse responses as leniently as a browser does.
      const options = { method, agent: false, signal, maxHeaderSize: MAX_HEAD_BYTES, insecureHTTPParser: true }
      const request = (url.protocol === 'https:' ? tlsRequest : plainRequest)(url, options, (response) => {
        resolve({ status: response.statusCode, headers: response.rawHeaders })
        response.destroy()
      })
      // Node upper-cases the method, but a browser sends `patch` as the page wrote it.
      request.method = method
      request.maxHeadersCount = 0
      request.setHeader('Accept', '*/*')
      if (!SAFE_METHODS.includes(method)) request.setHeader('Content-Length', '0')
      for (const [name, value] of headers) request.setHeader(name, value)
      request.on('error', (error: NodeJS.ErrnoException) => {
        if (error.code === 'HPE_HEADER_OVERFLOW') return resolve({ status: undefined, headers: [], failure: TOO_LARGE })
        const cause = signal.aborted ? `no answer within ${TIMEOUT / 1000} s` : error.message || error.code
        const fix = /certificate/i.test(cause ?? '')
          ? 'name its CA in NODE_EXTRA_CA_CERTS'
          : 'check the URL, or use --config'
        reject(new Error(`cannot reach ${url.origin} (${cause}), which a browser also reports as a CORS error; ${fix}`))
      })
      request.end()
    })
  }
}
