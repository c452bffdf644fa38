import type { Dialer } from './io/dial.js'
import { Http1Pool } from './h1/pool.js'
import { Http2Pool } from './h2/pool.js'
import type { Pool } from './stream.js'

/** `idleTimeout` is how many milliseconds a connection is kept unused. */
export function createPool(dialer: Dialer, http2: boolean, idleTimeout: number): Pool {
  const http1 = new Http1Pool(dialer, idleTimeout)
  if (!http2) return http1
  const multiplexed = new Http2Pool(dialer, idleTimeout)
  return {
    // Only HTTP/1.1 can switch protocols, whatever else the backend speaks.
    send: (request, callbacks, fresh) =>
      (request.upgrade === undefined ? multiplexed : http1).send(request, callbacks, fresh),
    close() {
      http1.close()
      multiplexed.close()
    },
  }
}
