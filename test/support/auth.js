// A gateway with an HTTP auth server, for the tests of ExternalAuth.
import { gateway } from './gateway.js'
import { backend } from './http.js'
import { APP, cors, gatewayOf, on, rules, to } from './manifests.js'

export const POLICY = cors({ allowOrigins: [APP], allowMethods: ['PUT'], allowHeaders: ['Authorization'] })
export const TOKEN = { authorization: 'Bearer good', origin: APP }
export const http = (name, filters) => ({ name, port: 80, protocol: 'HTTP', filters: filters && { requests: filters } })

/** Every place where the filter can stand. Each makes the objects for a filter and the rest of a rule. */
export const PLACES = {
  'a rule, before the policy': (auth, rule) => [rules({ filters: [auth, POLICY], ...rule })],
  'a rule, after the policy': (auth, rule) => [rules({ filters: [POLICY, auth], ...rule })],
  'a backendRef': (auth, rule) => [rules({ filters: [POLICY], backendRefs: to('api', { filters: [auth] }), ...rule })],
  "a rule, with the backendRef's policy": (auth, rule) => [
    rules({ filters: [auth], backendRefs: to('api', { filters: [POLICY] }), ...rule }),
  ],
  'a listener': (auth, rule) => [gatewayOf('g', [http('web', [auth])]), on('web', { filters: [POLICY], ...rule })],
}

export function signIn({ headers }, response) {
  if (headers.authorization === 'Bearer good')
    return response.writeHead(200, { 'X-User': 'ada', 'X-Other': '1', 'Content-Type': 'a/b' }).end('ok')
  response
    .writeHead(401, { 'WWW-Authenticate': 'Bearer', 'Access-Control-Allow-Origin': '*', 'Set-Cookie': ['a=1', 'b=2'] })
    .end('sign in')
}

/** A gateway in front of the recording servers `api` and `auth`. */
export async function guarded(t, objects, handler = signIn, { backends, ...options } = {}) {
  const [api, auth] = [await backend(t), await backend(t, handler)]
  return {
    api,
    auth,
    ...(await gateway(t, objects, { backends: { api: api.url, auth: auth.url, ...backends }, ...options })),
  }
}
