// What corsway/compat adds to the `cors` package, and what the differential test cannot reach.
import { createServer } from 'node:http'
import { createRequire } from 'node:module'
import { inspect } from 'node:util'
import realCors from 'cors'
import express from 'express'
import Koa from 'koa'
import t from 'tap'
import cors from 'corsway/compat'
import { corsOf, listen, preflight, send } from '../support/http.js'
import { APP } from '../support/manifests.js'

const EVIL = 'https://evil.test'
const from = (origin) => ({ headers: origin ? { origin } : {} })

async function serve(t, middleware, handler = (_, response) => response.end('app')) {
  return (await listen(t, createServer(express().set('env', 'test').use(middleware, handler)))).url
}

t.test('require gives the function itself', async (t) => {
  const url = await serve(t, createRequire(import.meta.url)('corsway/compat')())
  t.strictSame(corsOf(await send(url, from(APP))), { 'allow-origin': '*' })
})

t.test('a request with no Origin gets what it got from the package', async (t) => {
  for (const options of [
    undefined,
    { origin: APP, credentials: true },
    { origin: [APP], maxAge: 0 },
    { maxAge: NaN },
    { origin: false },
  ]) {
    const urls = [await serve(t, cors(options)), await serve(t, realCors(options))]
    for (const method of ['GET', 'OPTIONS']) {
      const [ours, theirs] = await Promise.all(urls.map((url) => send(url, { method })))
      t.strictSame([ours.status, corsOf(ours)], [theirs.status, corsOf(theirs)], `${method} ${inspect(options)}`)
    }
  }
})

t.test('an origin that is added while the app runs is allowed, and a removed one is refused', async (t) => {
  const options = { origin: [] }
  const url = await serve(t, cors(options))
  const allowed = async () => corsOf(await send(url, from(APP)))['allow-origin']
  options.origin.push(APP)
  t.equal(await allowed(), APP)
  options.origin = [EVIL]
  t.equal(await allowed(), undefined)
})

t.test('a RegExp with the g flag allows its origin every time', async (t) => {
  const url = await serve(t, cors({ origin: /^https:\/\/app\.test$/g }))
  for (let i = 0; i < 2; i++) t.equal(corsOf(await send(url, from(APP)))['allow-origin'], APP)
})

t.test('Vary has Origin wherever the response depends on it', async (t) => {
  const onlyApp = (origin, done) => done(null, origin === APP && '*')
  for (const [name, source] of Object.entries({
    'a list': { origin: [APP] },
    'a callback': { origin: onlyApp },
    'a callback that fails': { origin: (_, done) => done(new Error('refused')) },
    'a delegate': ({ headers }, done) => done(null, { origin: headers.origin === APP && '*' }),
  })) {
    const url = await serve(t, cors(source))
    for (const origin of [APP, EVIL, undefined]) t.equal((await send(url, from(origin))).headers.vary, 'Origin', name)
  }
  for (const [handler, vary] of [
    [(_, response) => response.set('Vary', 'Accept').end(), 'Accept, Origin'],
    [(_, response) => response.writeHead(200, 'Fine', { vary: 'Accept' }).end(), 'Accept, Origin'],
    [(_, response) => response.writeHead(200, ['Vary', 'Accept']).end(), 'Accept, Origin'],
    [(_, response) => response.vary('Accept').end(), 'Origin, Accept'],
    [(_, response) => response.set('Vary', '*').end(), '*'],
  ]) {
    t.equal((await send(await serve(t, cors({ origin: [APP] }), handler), from(APP))).headers.vary, vary, `${handler}`)
  }
  const echoed = await preflight(await serve(t, cors({ origin: [APP] })), APP)
  t.equal(echoed.headers.vary, 'Origin, Access-Control-Request-Headers')
})

t.test('onDecision hears why, from the options or from a second argument', async (t) => {
  const heard = []
  const onDecision = ({ action, reason, status, allowOrigin }, { method }) =>
    heard.push([method, action, reason, status ?? allowOrigin].join(' ').trim())
  const options = { origin: [APP], methods: 'PUT', allowedHeaders: 'X-One', optionsSuccessStatus: 200 }
  const delegate = (_, done) => done(null, options)
  for (const args of [[{ ...options, onDecision }], [options, { onDecision }], [delegate, { onDecision }]]) {
    const url = await serve(t, cors(...args))
    for (const origin of [APP, EVIL, 'null', url, undefined]) await send(url, from(origin))
    await preflight(url, APP, 'DELETE')
    await preflight(url, APP, 'PUT', { headers: { 'access-control-request-headers': 'x-two' } })
    t.strictSame(heard.splice(0), [
      `GET continue allowed ${APP}`,
      'GET continue origin-not-allowed',
      'GET continue null-origin-not-allowed',
      'GET continue same-origin',
      'GET continue no-origin',
      'OPTIONS respond method-not-allowed 200',
      'OPTIONS respond header-not-allowed 200',
    ])
  }
  const logged = t.capture(console, 'error')
  const failing = await serve(t, cors({ onDecision: () => Promise.reject(new Error('boom')) }))
  t.equal((await send(failing)).body, 'app', 'its failure costs no request')
  t.match(logged.args(), [[{ message: 'boom' }]])
})

t.test('a dangerous configuration gets one warning at start', async (t) => {
  const warned = t.capture(console, 'warn')
  const AS_THE_USER = /every site can read responses as the signed-in user/
  for (const [options, expected] of [
    [{ origin: true, credentials: true }, AS_THE_USER],
    [{ origin: [APP, /.*/], credentials: true }, AS_THE_USER],
    [{ origin: /^https:/, credentials: true }, AS_THE_USER],
    [{ origin: [APP, 'null'], credentials: true }, AS_THE_USER],
    [{ origin: (origin, callback) => callback(null, origin), credentials: true }, AS_THE_USER],
    [{ origin: new Set([APP]) }, /an object, which counts as true, so every site is allowed/],
    [{ origins: [APP] }, /"origins" is not an option, so every site is allowed/],
    [APP, /is ignored, so every site is allowed/],
    [{ origin: /app\.example/ }, /lets in "https:\/\/app\.example\.evil\.test"/],
    [{ origin: /^https:\/\/app\.example/ }, /lets in "https:\/\/app\.example\.evil\.test"/],
    [{ origin: /^http:\/\/localhost/ }, /lets in "http:\/\/localhost\.evil\.test"/],
    [{ origin: /^http:\/\/192\.168\./ }, /lets in "http:\/\/192\.168\.evil\.test"/],
    [{ origin: /example\.com$/ }, /lets in "https:\/\/evilexample\.com"/],
    [{ origin: /^https:\/\/.*example\.co\.uk$/ }, /lets in "https:\/\/evilexample\.co\.uk"/],
    [{ origin: /^https:\/\/app.example.com$/ }, /lets in "https:\/\/appxexample\.com"/],
    [{ origin: /^https:\/\/a\.example|b\.example$/ }, /lets in "https:\/\/a\.example\.evil\.test"/],
    [{ origin: /^https:\/\/shop-.*\.vercel\.app$/ }, /lets in "https:\/\/shop-evil\.vercel\.app"/],
    [{ origin: [/one\.example/, /two\.example/] }, /one\.example\.evil\.test.*\n.*two\.example\.evil\.test/],
  ]) {
    cors(options)
    cors(options)
    const warnings = warned().map(({ args }) => args[0])
    t.equal(warnings.length, 1, inspect(options))
    t.match(warnings[0], expected)
  }
})

t.test('a safe or a plainly public configuration gets none', async (t) => {
  const warned = t.capture(console, 'warn')
  for (const options of [
    undefined,
    null,
    { origin: '*', credentials: true },
    { origin: true },
    { origin: [APP, undefined, ''], credentials: true },
    { origin: (origin, callback) => callback(null, origin === APP), credentials: true },
    { origin: [/\.example\.com$/, /^https:\/\/(www\.)?example\.co\.uk$/, /app\.example\.com$/], credentials: true },
    { origin: [/^http:\/\/localhost(:\d+)?$/, /localhost:\d+$/, /^http:\/\/127.0.0.1:\d+/], credentials: true },
    () => t.fail('a delegate is not called at start'),
  ]) {
    cors(options)
    t.strictSame(warned(), [], inspect(options))
  }
})

t.test('mistakes get a clear error', async (t) => {
  t.match((await send(await serve(t, cors))).body, 'write app.use(cors())')
  const later = (_, done) => setImmediate(done, null, true)
  const url = await serve(t, cors({ origin: later, methods: undefined }))
  t.equal(corsOf(await send(url, from(APP)))['allow-origin'], APP)
  t.match(await preflight(url, APP), { status: 500, body: /methods is undefined/ })
  const unchecked = () => t.fail('a handler that ignores its argument does not run')
  const options = { method: 'OPTIONS', ...from(APP) }
  t.throws(() => cors({ methods: null })(options, { setHeader() {} }, unchecked), /methods is null/)
  t.throws(() => cors({ onDecision: true }), /onDecision must be a function/)
  const errors = []
  const koa = new Koa().on('error', (error) => errors.push(error)).use(cors())
  await send((await listen(t, createServer(koa.callback()))).url)
  t.match(errors, [{ message: /For Koa, import/ }])
})

t.test('a response with only setHeader and end is enough', async (t) => {
  const headers = {}
  const response = { setHeader: (name, value) => (headers[name] = value) }
  await new Promise((end) =>
    cors({ origin: APP })({ method: 'OPTIONS', ...from(APP) }, Object.assign(response, { end })),
  )
  t.equal(response.statusCode, 204)
  t.equal(headers['Access-Control-Allow-Origin'], APP)
})
