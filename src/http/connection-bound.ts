import { recognizer } from './fields.js'
import { itemAt } from '../headers/list.js'
import type { Fields } from './message.js'

const credentials = recognizer(['authorization', 'proxy-authorization'])

/** These schemes sign in the connection, and not the request (RFC 4559, section 6). */
const CONNECTION_BOUND = /(?:^|,)[ \t]*(?:ntlm|negotiate|nego2|kerberos)(?![\w-])/i

/** Whether a backend may take every later request on this request's connection to be from the same user. */
export function signsInConnection(fields: Fields): boolean {
  for (let i = 0; i < fields.length; i += 2) {
    if (credentials(itemAt(fields, i)) && CONNECTION_BOUND.test(itemAt(fields, i + 1))) return true
  }
  return false
}
