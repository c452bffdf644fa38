// Builds the same Express app with the real `cors` package and with corsway/compat, and lets a page call both.
import assert from 'node:assert/strict'
import { Agent, createServer } from 'node:http'
import realCors from 'cors'
import express from 'express'
import fc from 'fast-check'
import t from 'tap'
import compat from 'corsway/compat'
import * as browser from '../../dist/src/advice/browser.js'
import { launch, needsBrowser } from '../support/browser.js'
import { listen, send } from '../support/http.js'
import { holds } from '../support/property.js'

const { constantFrom: oneOf } = fc

/** Serves the pages, and whichever two apps were installed last. */
async function startSite(t) {
  const apps = {}
  const server = createServer((request, response) => {
    const app = apps[request.url.split('/')[1]]
    if (app) app(request, response)
    else response.setHeader('content-type', 'text/html').end()
  })
  const { url, port } = await listen(t, server)
  const hosts = ['app.test', 'eu.app.test', 'app.test.evil.test', 'localhost']
  return {
    url,
    origins: hosts.map((host) => `http://${host}:${port}`),
    install: (scenario) =>
      Object.assign(apps, { real: appWith(realCors, scenario), compat: appWith(compat, scenario) }),
  }
}

function appWith(cors, { source, inner, mount, sets, answersOptions }) {
  const app = express().set('env', 'test')
  const path = '/:package/:run'
  if (mount === 'use') app.use(cors(source))
  if (mount.includes('options')) app.options(path, cors(source))
  const ofRoute = [...(mount.includes('route') ? [cors(source)] : []), ...(inner ? [cors(inner)] : [])]
  const handler = (_, response) => response.set({ 'X-Total': '1', 'X-Other': '2', ...sets }).send('app')
  for (const method of ['get', 'post', 'put', 'patch', 'delete', 'purge', ...(answersOptions ? ['options'] : [])])
    app[method](path, ...ofRoute, handler)
  return app
}

/** One broken option blocks every request, so the odd values are kept rare. */
const mostly = (usual, ...odd) => fc.oneof({ weight: 7, arbitrary: usual }, fc.oneof(...odd))

/** A list, as an array or as a string. */
function listOf(...names) {
  const items = fc.subarray(names, { minLength: 1 })
  const text = fc.tuple(items, oneOf(',', ', ', ' , ')).map(([list, comma]) => list.join(comma))
  const odd = oneOf('', [], [names[0], undefined, ''], names.join(' '), new Set(names), undefined, null)
  return mostly(fc.oneof(items, text, oneOf('*', ['*'], names)), odd)
}

function optionsFor([app, eu]) {
  const expression = oneOf(/app\.test/, /\.app\.test:\d+$/, /^http:\/\/localhost/, /^HTTP:\/\/APP/i, /.*/)
  const text = oneOf(
    app,
    app,
    eu,
    '*',
    'null',
    `${app}/`,
    ` ${app}`,
    app.toUpperCase(),
    `${app},${eu}`,
    'http://*.app.test',
  )
  const entry = fc.oneof(text, expression, oneOf(undefined, null, '', false, true, [eu], new URL(app)))
  const fixed = fc.oneof(
    oneOf(true, true, '*', false, undefined, ''),
    text,
    expression,
    fc.array(entry, { maxLength: 3 }),
  )
  const callback = fc.oneof(
    fixed.map((answer) => (_, done) => done(null, answer)),
    oneOf(
      (origin, done) => done(null, origin),
      (origin, done) => done(null, origin === app),
      (origin, done) => (origin === app ? done(null, true) : done(new Error('Not allowed by CORS'))),
    ),
  )
  return fc.record(
    {
      origin: fc.oneof(fixed, callback, oneOf(true, app, [app, eu])),
      methods: listOf('GET', 'PUT', 'PATCH', 'delete', 'PURGE', 'OPTIONS', '*'),
      allowedHeaders: listOf('Content-Type', 'authorization', 'X-One', '*'),
      headers: oneOf('X-One', undefined),
      exposedHeaders: listOf('X-Total', 'x-other', 'Set-Cookie', '*'),
      credentials: mostly(oneOf(true), oneOf(false, 'true', 1)),
      maxAge: oneOf(0, 600, '600', -1, undefined, 'soon'),
      preflightContinue: mostly(oneOf(false), oneOf(true)),
      optionsSuccessStatus: mostly(oneOf(200, 204), oneOf(404, undefined)),
      allowOrigins: oneOf([app]),
    },
    { requiredKeys: [], noNullPrototype: true },
  )
}

function scenariosFor(origins, pageOrigins) {
  const options = optionsFor(origins)
  const delegate = fc
    .tuple(options, fc.oneof(options, oneOf(undefined, new Error('no tenant'))))
    .map(([own, other]) => (request, done) => {
      const answer = request.headers.origin === origins[0] ? own : other
      return answer instanceof Error ? done(answer) : done(null, answer)
    })
  return fc.record({
    source: fc.oneof({ weight: 8, arbitrary: options }, { weight: 2, arbitrary: delegate }, fc.constant(undefined)),
    inner: fc.oneof({ weight: 5, arbitrary: fc.constant(undefined) }, options),
    mount: mostly(oneOf('use', 'route and options'), oneOf('route', 'options')),
    sets: oneOf(
      {},
      {},
      { Vary: 'Accept' },
      { 'Access-Control-Expose-Headers': 'X-Other' },
      { 'Access-Control-Allow-Origin': '*' },
    ),
    answersOptions: fc.boolean(),
    page: fc.record({
      origin: fc.oneof(oneOf(origins[0]), oneOf(...pageOrigins)),
      method: oneOf('GET', 'GET', 'POST', 'HEAD', 'PUT', 'PUT', 'PATCH', 'DELETE', 'PURGE', 'OPTIONS'),
      headers: fc.subarray(
        [
          ['content-type', 'application/json'],
          ['authorization', 'Bearer a'],
          ['x-one', '1'],
        ],
        { maxLength: 2 },
      ),
      credentials: fc.boolean(),
    }),
  })
}

/** Vary is meant to differ, and the clock may tick between two responses. */
const comparable = (headers) => Object.entries(headers).filter(([name]) => name !== 'vary' && name !== 'date')

async function askModel(url, page, agent) {
  const wire = ({ status, rawHeaders }) => ({ status, headers: rawHeaders })
  let maxAge
  if (browser.preflightCauses(page).length > 0) {
    const headers = Object.fromEntries(browser.preflightHeaders(page))
    const answer = await send(url, { method: 'OPTIONS', headers, agent })
    if (browser.checkPreflight(page, wire(answer)).length > 0) return { verdict: 'not sent' }
    maxAge = answer.headers['access-control-max-age']
  }
  const headers = { origin: page.origin, ...Object.fromEntries(page.headers) }
  const response = await send(url, { method: page.method, headers, agent })
  if (browser.checkResponse(page, wire(response)).length > 0) return { verdict: 'hidden', maxAge }
  const names = browser.readableHeaders(page, wire(response))
  const readable = comparable(response.headers).filter(([name]) => names.includes(name) || names.includes('*'))
  return { verdict: 'read', maxAge, ...outcome(response.status, readable) }
}

/** Express's error page holds a stack trace, whose length differs. */
const outcome = (status, headers) => ({
  status,
  headers: Object.fromEntries(headers.filter(([name]) => status < 400 || name !== 'content-length')),
})

t.beforeEach((t) => void t.capture(console, 'warn'))

t.test('the browser model gives the same verdict and the same readable headers', async (t) => {
  const { url, origins, install } = await startSite(t)
  const agent = new Agent({ keepAlive: true })
  t.teardown(() => agent.destroy())
  const verdicts = { read: 0, hidden: 0, 'not sent': 0 }
  const scenarios = scenariosFor(origins, [...origins, 'null', 'file://', 'capacitor://localhost'])
  const property = fc.asyncProperty(scenarios, async (scenario) => {
    install(scenario)
    const expected = await askModel(`${url}/real/0`, scenario.page, agent)
    assert.deepEqual(await askModel(`${url}/compat/0`, scenario.page, agent), expected)
    verdicts[expected.verdict]++
  })
  await holds(t, property, 1500)
  for (const [verdict, count] of Object.entries(verdicts)) t.ok(count > 100, `${count} were ${verdict}`)
})

t.test("onDecision's reason is the model's verdict", async (t) => {
  const { url, origins, install } = await startSite(t)
  const property = fc.asyncProperty(scenariosFor(origins, origins), async ({ source, page: written }) => {
    // The engine cannot know whether a page sends credentials, and does not judge what the app itself answers.
    const page = { ...written, credentials: false }
    const options = { ...(typeof source === 'object' && source), preflightContinue: false, optionsSuccessStatus: 204 }
    const reasons = []
    install({ source: { ...options, onDecision: ({ reason }) => reasons.push(reason) }, mount: 'use' })
    const { verdict } = await askModel(`${url}/compat/0`, page)
    if (reasons.length > 0) assert.equal(reasons.at(-1) === 'allowed', verdict === 'read', reasons.join())
  })
  await holds(t, property)
})

t.test('so does Chromium, for a sample', needsBrowser, async (t) => {
  const { url, origins, install } = await startSite(t)
  const open = await launch(t)
  const tabs = new Map()
  for (const origin of origins) tabs.set(origin, await open(`${origin}/`))
  let run = 0
  let read = 0
  const property = fc.asyncProperty(scenariosFor(origins, origins), async (scenario) => {
    install(scenario)
    const { origin, method, headers, credentials } = scenario.page
    const ask = async (name) => {
      // Each run has its own path, so that no cached preflight answers for it.
      const init = { method, headers, credentials: credentials ? 'include' : 'omit' }
      const result = await tabs.get(origin).fetch(`${url}/${name}/${run++}`, init)
      return result === 'blocked' ? result : outcome(result.status, comparable(result.headers))
    }
    const expected = await ask('real')
    assert.deepEqual(await ask('compat'), expected)
    if (expected !== 'blocked') read++
  })
  await holds(t, property, 150)
  t.ok(read > 15 && read < run / 2 - 15, `${read} were read`)
})
