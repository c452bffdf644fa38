import { withoutFields } from '../../headers/list.js'
import { type AuthProtocol, isSettable, replacing } from './protocol.js'

const ALWAYS_SENT = ['host', 'authorization']

export const httpProtocol: AuthProtocol = {
  ask({ pathPrefix, allowedHeaders }, { method, path, query, headers, body }) {
    const fields = withoutFields(headers, (name) => !ALWAYS_SENT.includes(name) && !allowedHeaders.includes(name))
    return { method, target: pathPrefix + path + query, fields, body }
  },

  read({ allowedResponseHeaders: listed }, { head: { status, fields }, body }) {
    if (status !== 200) return { status, fields, body }
    // Unless it is listed, the type of the auth server's own body must not become that of the client's.
    const isCopied = (name: string): boolean =>
      listed.length > 0 ? listed.includes(name) : !name.startsWith('content-')
    return { editRequest: replacing(withoutFields(fields, (name) => !isSettable(name) || !isCopied(name))) }
  },
}
