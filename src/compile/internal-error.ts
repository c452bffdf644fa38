// One configuration holds the objects of many tenants. An exception while one object is compiled becomes a fault of
// that object, so that the others still load. Each caller decides what failing closed means for its kind.
import { quote } from '../text/quote.js'
import type { Fault } from './status.js'

/** The reason in the object's status, and in the warning that the server logs and counts. */
export const INTERNAL_ERROR = 'InternalError'

function internalError(error: unknown): Fault {
  const message = `Corsway failed to compile this (${quote(String(error))}); undo its last change, and report this as a bug`
  return { reason: INTERNAL_ERROR, message }
}

/** Returns the result of `step`, or if that throws, the result of `failClosed`. */
export function contained<T>(step: () => T, failClosed: (fault: Fault) => T): T {
  try {
    return step()
  } catch (error) {
    return failClosed(internalError(error))
  }
}
