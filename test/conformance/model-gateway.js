// A small gateway for the suite's routes that shares nothing with Corsway. Each step can be replaced, to break it.
import { createServer, request as forward } from 'node:http'
import { pathOf, ROUTE_TIMEOUT_MS, ROUTES } from '../../dist/conformance/routes.js'
import { listen } from '../support/http.js'

const withoutDefaultPort = (origin) => origin.toLowerCase().replace(/^(https:.*):443$|^(http:.*):80$/, '$1$2')
export const has = (list, item = '*') => list?.includes(item) ?? false

/** Each step gets `c`: the policy `p`, the request's `origin`, `method` and `names`, and whether it is a `preflight`. */
export const SOUND = {
  normalize: withoutDefaultPort,
  expression: (entry) => `^${entry.replaceAll('.', '\\.').replace('*', '[a-z0-9-]+(\\.[a-z0-9-]+)*')}$`,
  entries: ({ p }) => p.allowOrigins ?? [],
  allowed(c) {
    if (has(this.entries(c))) return /^(null|[a-z]+:\/\/[\w.:-]+)$/.test(c.origin)
    return this.entries(c).some((entry) =>
      new RegExp(this.expression(this.normalize(entry))).test(this.normalize(c.origin)),
    )
  },
  isPreflight: ({ request, origin, method }) => request.method === 'OPTIONS' && origin && method,
  routesPreflight: () => true,
  status: () => 204,
  origin: ({ p, origin }) => (has(p.allowOrigins) && !p.allowCredentials ? '*' : origin),
  credentials: ({ p }) => p.allowCredentials && 'true',
  methods: ({ p, preflight, method }) =>
    preflight && (has(p.allowMethods) && p.allowCredentials ? method : p.allowMethods),
  headers: ({ p, preflight, names }) => preflight && (has(p.allowHeaders) ? names : p.allowHeaders),
  expose: ({ p }, sent) => (has(p.exposeHeaders) && p.allowCredentials ? Object.keys(sent) : p.exposeHeaders),
  maxAge: ({ p, preflight }) => preflight && (p.maxAge ?? 5),
  vary: ({ preflight }, own) =>
    [own, 'Origin', preflight && 'Access-Control-Request-Method, Access-Control-Request-Headers'].filter(Boolean),
  list: (items) => items.join(', '),
  keepsBackendCors: () => false,
  merge: (own, ours) => ours,
  decorates: () => true,
  extra: () => ({}),
  blocks: () => false,
  alsoForwards: () => false,
  passesOn: () => true,
}

export async function modelGateway(t, backendUrl, changes) {
  const m = { ...SOUND, ...changes }
  const server = createServer((request, response) => {
    const { origin, 'access-control-request-method': method, 'access-control-request-headers': names } = request.headers
    const route = Object.entries(ROUTES).find(([name]) => request.url.split('?')[0] === pathOf(name))?.[1]
    const c = { request, route, p: route?.policy, origin, method, names }
    c.preflight = Boolean(c.p && m.isPreflight(c))
    c.allowed = Boolean(c.p && origin && m.allowed(c))

    function answer(status, sent = {}, own = true) {
      if (!c.p || !m.decorates(c, status, own)) return response.writeHead(status, sent)
      const headers = Object.fromEntries(
        Object.entries(sent).filter(([name]) => m.keepsBackendCors(c) || !/^access-control/.test(name)),
      )
      const granted = c.allowed &&
        status !== m.blocks(c) && {
          'allow-origin': m.origin(c),
          'allow-credentials': m.credentials(c),
          'allow-methods': m.methods(c),
          'allow-headers': m.headers(c),
          'expose-headers': m.expose(c, headers),
          'max-age': m.maxAge(c),
        }
      for (const [name, value] of Object.entries({ ...granted, ...m.extra(c) })) {
        const text = Array.isArray(value) ? m.list(value, name) : value
        if (text) headers[`access-control-${name}`] = m.merge(headers[`access-control-${name}`], text)
      }
      return response.writeHead(status, { ...headers, vary: m.vary(c, headers.vary) })
    }

    if (!route || (c.preflight && !m.routesPreflight(c))) return void response.writeHead(404).end()
    if (c.p && m.blocks(c)) return void answer(m.blocks(c)).end()
    if (c.preflight && !m.alsoForwards(c)) return void answer(m.status(c)).end()
    if (route.action === 'redirect') return void answer(302, { location: pathOf('lists') }).end()
    if (route.action === 'no-backend') return void answer(500).end()
    const signal = route.action === 'time-out' ? AbortSignal.timeout(ROUTE_TIMEOUT_MS) : undefined
    forward(backendUrl, { method: request.method, path: request.url, headers: request.headers, signal }, (reply) => {
      if (c.preflight) reply.resume().on('end', () => answer(m.status(c)).end())
      else if (!m.passesOn(c)) reply.resume().on('end', () => answer(502).end())
      else reply.pipe(answer(reply.statusCode, reply.headers, false))
    })
      .on('error', () => response.headersSent || answer(502).end())
      .end()
  })
  return (await listen(t, server)).url
}
