import { request as plainRequest } from 'node:http'
import { request as tlsRequest } from 'node:https'
import type { Answer, Ask } from './explanation.js'

/** RFC 9110: these change nothing on a server. */
const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS']

/** In milliseconds. */
const TIMEOUT = 10_000

/** Asks the URL itself. It follows no redirect, and reads no body. */
export function askLive(sendUnsafe: boolean): Ask {
  return ({ url, method, headers }) => {
    if (!sendUnsafe && !SAFE_METHODS.includes(method)) return Promise.resolve(undefined)
    return new Promise<Answer>((resolve, reject) => {
      const signal = AbortSignal.timeout(TIMEOUT)
      const length = SAFE_METHODS.includes(method) ? [] : ['Content-Length', '0']
      const options = { method, headers: ['Host', url.host, ...headers.flat(), ...length], agent: false, signal }
      const request = (url.protocol === 'https:' ? tlsRequest : plainRequest)(url, options, (response) => {
        resolve({ status: response.statusCode, headers: response.rawHeaders })
        response.destroy()
      })
      request.on('error', (error: NodeJS.ErrnoException) => {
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
