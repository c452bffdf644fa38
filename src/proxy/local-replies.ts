// The local replies to a valid request that the gateway does not forward.
import type { LocalReply } from '../http/message.js'
import { MAX_HOPS } from './hops.js'

export const BAD_TARGET = { status: 400, text: 'the request target or the Host header is not valid' }
export const AMBIGUOUS_PATH = {
  status: 400,
  text: 'the path can be read in more than one way; write it without //, \\, %2F, %5C or ;, and with its punctuation as the route has it',
}
export const OTHER_RULE =
  'a backend could read the path as one that this rule does not serve (see --allow-ambiguous-paths)'
export const LEAVES_PREFIX =
  'a backend could read the rewritten path as one outside its prefix (see --allow-ambiguous-paths)'
export const NO_ROUTE = { status: 404, text: 'no route matches this request' }
export const bodyTooLarge = (limit: number): LocalReply => ({
  status: 413,
  text: `the body must be at most ${limit} bytes`,
})
export const MISDIRECTED = { status: 421, text: 'this connection was made for another host; open a new one' }
export const COSTLY_MATCH = { status: 503, text: 'this request costs too much to match; send a shorter URL or header' }
export const MISCONFIGURED = { status: 500, text: 'this route is not configured correctly' }

export const LOOP = {
  status: 508,
  text: `the request has come through Corsway ${MAX_HOPS} times; a backend leads back to the gateway`,
}
