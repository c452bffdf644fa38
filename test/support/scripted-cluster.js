// An API server that does as a test says.
import { writeFileSync } from 'node:fs'
import { createServer } from 'node:http'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { WATCHED } from '../../dist/src/sources/kubernetes/watched.js'
import { backend, listen, send, until } from './http.js'
import { folder, gatewayClass, gatewayOf, httpRoute, prefix, service, slices, to } from './manifests.js'

export const route = (name, spec) =>
  httpRoute(name, { parentRefs: [{ name: 'g' }], rules: [{ matches: prefix(`/${name}`), backendRefs: to() }], ...spec })

export async function scriptedCluster(t) {
  const objects = new Map()
  const history = []
  const watches = new Set()
  const state = { token: 'one', writes: [], events: [], calls: [], refuse: () => undefined, lease: undefined }
  let version = 0
  const pluralOf = ({ kind }) => WATCHED[kind].plural
  function put(source, type = 'MODIFIED') {
    const object = {
      ...source,
      metadata: {
        namespace: 'default',
        uid: 'u',
        generation: ++version,
        ...source.metadata,
        resourceVersion: String(version),
      },
    }
    objects[type === 'DELETED' ? 'delete' : 'set'](`${pluralOf(object)}/${object.metadata.name}`, object)
    history.push({ type, object })
    for (const watch of watches) if (watch.wants(object)) watch.response.write(`${JSON.stringify({ type, object })}\n`)
    return object
  }
  const server = createServer(async (request, response) => {
    const { pathname, searchParams: query } = new URL(request.url, 'http://a')
    const body = JSON.parse((await text(request)) || '{}')
    const json = (status, value, headers) => response.writeHead(status, headers).end(JSON.stringify(value))
    const call = `${query.has('watch') ? 'WATCH' : request.method} ${pathname}`
    state.calls.push({ call, at: performance.now() })
    const refusal = request.headers.authorization === `Bearer ${state.token}` ? state.refuse(call) : 401
    if (refusal) return json(refusal, { message: 'no' }, { 'retry-after': refusal === 429 ? 1 : 0 })
    if (pathname.includes('leases')) {
      if (request.method !== 'GET') state.lease = { ...body, metadata: { resourceVersion: String(++version) } }
      return json(state.lease ? 200 : 404, state.lease ?? {})
    }
    if (pathname.endsWith('/events')) {
      state.events.push(body)
      return json(201, body)
    }
    if (request.method === 'PATCH') {
      const object = objects.get(pathname.split('/').slice(-3, -1).join('/'))
      if (object?.metadata.resourceVersion !== body.metadata.resourceVersion) return json(409, {})
      state.writes.push(object.metadata.name)
      return json(200, put({ ...object, status: { ...object.status, ...body.status } }))
    }
    const plural = pathname.split('/').at(-1)
    const [, namespace] = /namespaces\/([^/]+)\//.exec(pathname) ?? []
    const [, name] = /metadata.name=(.*)/.exec(query.get('fieldSelector')) ?? []
    const wants = (object) =>
      pluralOf(object) === plural &&
      (namespace ?? object.metadata.namespace) === object.metadata.namespace &&
      (name ?? object.metadata.name) === object.metadata.name
    if (!query.has('watch')) {
      // One object on each page.
      const all = [...objects.values()].filter(wants)
      const at = Number(query.get('continue'))
      return json(200, {
        metadata: { resourceVersion: String(version), continue: at + 1 < all.length ? String(at + 1) : '' },
        items: all.slice(at, at + 1),
      })
    }
    const watch = { plural, wants, response: response.on('close', () => watches.delete(watch)) }
    watches.add(watch)
    response.flushHeaders()
    const missed = history.filter(
      ({ object }) => wants(object) && Number(object.metadata.resourceVersion) > query.get('resourceVersion'),
    )
    for (const event of missed) response.write(`${JSON.stringify(event)}\n`)
  })
  const { url } = await listen(t, server)
  const kubeconfig = join(folder(t), 'config')
  const useToken = (token, user = { token }) => {
    const cluster = { server: url, 'insecure-skip-tls-verify': true }
    writeFileSync(
      kubeconfig,
      JSON.stringify({
        'current-context': 'c',
        clusters: [{ name: 'c', cluster }],
        users: [{ name: 'c', user }],
        contexts: [{ name: 'c', context: { cluster: 'c', user: 'c' } }],
      }),
    )
    state.token = token
  }
  useToken('one')
  const api = await backend(t)
  for (const object of [
    gatewayClass(),
    gatewayOf('g', [{ name: 'http', port: 80, protocol: 'HTTP' }]),
    service('api'),
    ...slices('api', [api]),
    route('a'),
    route('b'),
  ])
    put(object)
  const routeWatch = async () =>
    (
      await until(() =>
        [...watches].find(
          ({ plural, response }) => plural === 'httproutes' && !response.writableEnded && !response.destroyed,
        ),
      )
    ).response
  return Object.assign(state, {
    kubeconfig,
    objects,
    history,
    put,
    useToken,
    routeWatch,
    endWatches: () => watches.forEach(({ response }) => response.destroy()),
    flags: ['--kubernetes', '--kubeconfig', kubeconfig, '--port-map', '80=0', '--no-access-log'],
  })
}

export const answers = (url, status) => until(async () => (await send(url)).status === status)
