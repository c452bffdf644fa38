// Fault isolation: an exception while serving one connection ends that connection, and not the process.
//
// Wherever the event loop enters our code (an event, a timer, a tick, a flush), the call runs inside a fault domain.
// After an exception the domain's state cannot be trusted, so it is always ended. There is no handler for
// `uncaughtException`, which could not tell whose state that was.
import type { EventEmitter } from 'node:events'
import type { Socket } from 'node:net'

/** A connection or a request, which can be ended without harm to the others. */
export interface FaultDomain {
  /** Ends it at once, in such a way that an unfinished message cannot pass for whole. It may be called again. */
  crash(): void
}

/** Returns the fault domain of a connection whose protocol is not known yet. Crashing it destroys the socket. */
export const socketDomain = (socket: Socket): FaultDomain => ({ crash: () => void socket.destroy() })

/** The listeners belong to the process, since the ticker and the scheduler run the calls of every connection. */
const listeners = new Set<(error: unknown) => void>()

/** Reports every isolated exception to `listener`, until the returned function is called. */
export function onIsolatedFault(listener: (error: unknown) => void): () => void {
  listeners.add(listener)
  return () => void listeners.delete(listener)
}

function report(error: unknown): void {
  // An exception is never swallowed unreported.
  if (listeners.size === 0) throw error
  for (const listener of listeners) listener(error)
}

/** Reports an exception, and ends the domain in which it was thrown. */
export function contain(domain: FaultDomain, error: unknown): void {
  report(error)
  try {
    domain.crash()
  } catch (second) {
    report(second)
  }
}

export function runIsolated(domain: FaultDomain, run: () => unknown): void {
  try {
    run()
  } catch (error) {
    contain(domain, error)
  }
}

/** Wraps a callback for a timer, a promise or a write. */
export function isolated<Args extends unknown[]>(
  domain: FaultDomain,
  callback: (...args: Args) => unknown,
): (...args: Args) => void {
  return (...args) => runIsolated(domain, () => callback(...args))
}

/**
 * Puts every listener of an emitter in the domain, including Node's own and those that are added later. It is for
 * sockets and sessions. On each HTTP/2 stream it would slow every request, so a stream's listeners use `isolated`.
 */
export function isolateEvents(domain: FaultDomain, emitter: EventEmitter): void {
  const emit = emitter.emit.bind(emitter)
  emitter.emit = (event, ...args: unknown[]) => {
    try {
      return emit(event, ...args)
    } catch (error) {
      contain(domain, error)
      return true
    }
  }
}
