import { withoutFields } from '../../headers/list.js'
import { copiedBy, replacing } from './header-names.js'
import { MAX_ANSWER_ENTRIES, TOO_MANY_ENTRIES } from './limits.js'
import type { AuthProtocol } from './protocol.js'

export const httpProtocol: AuthProtocol = {
  ask({ pathPrefix }, { method, path, query, headers, body }) {
    return { method, target: pathPrefix + path + query, fields: headers, body }
  },

  read({ allowedResponseHeaders }, { head: { status, fields }, body }) {
    if (fields.length > 2 * MAX_ANSWER_ENTRIES) throw new Error(TOO_MANY_ENTRIES)
    if (status !== 200) return { status, fields, body }
    // The headers that the response's Connection header names were dropped when it was parsed.
    const isCopied = copiedBy(allowedResponseHeaders)
    const cookies = withoutFields(fields, (name) => !isCopied(name) || name !== 'set-cookie')
    const editRequest = replacing(withoutFields(fields, (name) => !isCopied(name) || name === 'set-cookie'))
    if (cookies.length === 0) return { editRequest }
    // A browser keeps the last cookie of a name, so a backend that signs the user out overrides a refreshed session.
    return { editRequest, editResponse: (response) => [...cookies, ...response] }
  },
}
