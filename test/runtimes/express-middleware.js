// Express with each of ten widely used middleware packages, in an old version and a new one. Several of them wrap the
// response's methods, so the order in which they are mounted matters.
import { EventEmitter, once } from 'node:events'
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import { corsOf, listen, preflight, send } from '../support/http.js'
import { APP, EVIL, from, verdict } from './recipes.js'

const LARGE = 'app '.repeat(1000)

/** For each package: how to set it up, and what shows in the response to a POST of a form that it did its work. */
const PACKAGES = {
  'body-parser': [(parser) => parser.urlencoded({ extended: false }), { headers: { 'x-body': '1' } }],
  compression: [(compression) => compression(), { headers: { 'content-encoding': 'gzip', vary: /Accept-Encoding/ } }],
  'cookie-parser': [(parser) => parser(), { headers: { 'x-cookie': '1' } }],
  'express-rate-limit': [
    (limit) => (limit.rateLimit ?? limit)({ max: 100 }),
    { headers: { 'x-ratelimit-limit': '100' } },
  ],
  'express-session': [
    (session) => session({ secret: 'test', resave: false, saveUninitialized: true }),
    { headers: { 'set-cookie': [/^connect\.sid=/] } },
  ],
  helmet: [(helmet) => helmet(), { headers: { 'x-content-type-options': 'nosniff' } }],
  morgan: [(morgan, { log }) => morgan(':method', { stream: { write: (line) => log.emit(line.trim()) } })],
  multer: [(multer) => multer().none(), { headers: { 'x-body': '1' } }],
  passport: [(passport) => new passport.Passport().initialize(), { headers: { 'x-signed-in': 'false' } }],
  'serve-static': [(serve, { root }) => serve(root)],
}

const POSTS = {
  form: { type: 'application/x-www-form-urlencoded', body: 'a=1' },
  multipart: {
    type: 'multipart/form-data; boundary=b',
    body: '--b\r\nContent-Disposition: form-data; name="a"\r\n\r\n1\r\n--b--\r\n',
  },
}

function handler(request, response) {
  const signedIn = request.isAuthenticated?.()
  response.set({ 'x-body': request.body?.a, 'x-cookie': request.cookies?.a, 'x-signed-in': signedIn }).send(LARGE)
}

export async function expressMiddleware(t, project) {
  const require = createRequire(project.path('any.js'))
  const adapters = {
    'corsway/node': require('corsway/node').corsMiddleware({
      allowOrigins: [APP],
      allowMethods: ['PUT'],
      allowCredentials: true,
      enforce: true,
    }),
    'corsway/compat': require('corsway/compat')({ origin: [APP], methods: 'PUT', credentials: true }),
  }

  async function examine(t, { name, installed, express, adapter, corsFirst }) {
    const [setUp, trace] = PACKAGES[name]
    const log = new EventEmitter()
    const logged = once(log, 'POST')
    const theirs = setUp(require(installed), { root: project.root, log })
    const stack = corsFirst ? [adapters[adapter], theirs] : [theirs, adapters[adapter]]
    const { url } = await listen(t, createServer(require(express)().use(...stack, handler)))

    const asked = await preflight(url, APP)
    t.strictSame(verdict(asked), { status: 204, readable: true }, 'a preflight')
    t.equal(corsOf(asked)['allow-methods'], 'PUT')
    const { type, body } = POSTS[name === 'multer' ? 'multipart' : 'form']
    const headers = { 'content-type': type, cookie: 'a=1', 'accept-encoding': 'gzip' }
    const posted = await send(url, { method: 'POST', body, ...from(APP, headers) })
    t.strictSame(verdict(posted), { status: 200, readable: true }, 'a POST')
    t.match(posted.headers.vary, /\bOrigin\b/)
    if (trace) t.match(posted, trace, `${name} did its work`)
    if (name === 'morgan') await logged
    const refused = await send(url, from(EVIL))
    t.equal(refused.status, adapter === 'corsway/node' ? 403 : 200, 'another origin')
    t.equal(corsOf(refused)['allow-origin'], undefined)
    if (name !== 'serve-static') return
    const file = await send(`${url}/package.json`, from(APP))
    t.match({ ...verdict(file), body: file.body }, { readable: corsFirst, body: /corsway-runtimes/ }, 'a file')
  }

  for (const name of Object.keys(PACKAGES)) {
    for (const installed of [`${name}-old`, name]) {
      for (const express of ['express4', 'express']) {
        for (const adapter of Object.keys(adapters)) {
          for (const corsFirst of [false, true]) {
            const title = `${express}: ${adapter} ${corsFirst ? 'before' : 'after'} ${installed}`
            await t.test(title, (t) => examine(t, { name, installed, express, adapter, corsFirst }))
          }
        }
      }
    }
  }
}
