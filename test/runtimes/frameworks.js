// Builds and serves each recipe of docs/frameworks.md, beside the routes in ./frameworks that probe its limits.
import { cpSync } from 'node:fs'
import { join } from 'node:path'
import { backend, corsOf, freePort, preflight, send } from '../support/http.js'
import { APP, EVIL, examineRecipe, from, verdict, writeRecipe } from './recipes.js'

const HOST = '127.0.0.1'

/** The app's folder, and a way to run the script of an installed package there. */
function appIn(project, name, heading, edit) {
  const cwd = project.path(name)
  cpSync(join(import.meta.dirname, 'frameworks', name), cwd, { recursive: true })
  writeRecipe(heading, cwd, edit)
  const bin = (command) => project.path('node_modules/.bin', command)
  return {
    bin,
    build: (command) => project.run(project.node, [bin(command), 'build'], { cwd }),
    serve: (t, args, options) => project.serve(t, project.node, args, { cwd, ...options }),
  }
}

/** For each path, the page can read a response with that status. */
async function areReadable(t, url, statuses) {
  for (const [path, status] of Object.entries(statuses))
    t.strictSame(verdict(await send(url + path, from(APP))), { status, readable: true }, path)
}

const examine = (t, url) => examineRecipe(t, (request) => send(url, request))

export const FRAMEWORKS = {
  async 'Next.js'(t, project) {
    const app = appIn(project, 'next', 'Next.js')
    await app.build('next')
    const url = await app.serve(t, [app.bin('next'), 'start', '--hostname', HOST, '--port', '0'], { ready: /Ready/ })
    const malformed = { method: 'POST', body: '{', ...from(APP, { 'content-type': 'application/json' }) }

    await t.test('route handlers', async (t) => {
      await examine(t, `${url}/api/items`)
      await areReadable(t, url, {
        '/api/items?old': 307,
        '/api/items?missing': 404,
        '/api/throws/permanent': 308,
        '/api/throws/error': 500,
      })
      const { headers } = await send(`${url}/api/throws/permanent`, from(APP))
      t.equal(headers.location, '/next;a=1', "a redirect's target")
      t.match(headers['set-cookie'], [/^seen=1/], 'and its cookie')
      const unwrapped = await send(`${url}/api/items`, { method: 'PUT', ...from(APP) })
      t.strictSame(verdict(unwrapped), { status: 405, readable: false }, 'the limit: a method that is not exported')
      const bare = await send(`${url}/api/default`, from(APP))
      t.strictSame(verdict(bare), { status: 307, readable: false }, 'without onError, Next.js still redirects')
    })

    await t.test('the Pages API', async (t) => {
      await examine(t, `${url}/api/orders`)
      t.strictSame(verdict(await send(`${url}/api/orders`, malformed)), { status: 400, readable: false }, 'the limit')
      t.strictSame(verdict(await preflight(`${url}/api/compat`, APP)), { status: 204, readable: true }, 'compat')
      await areReadable(t, url, { '/api/compat': 200 })
    })

    await t.test('the proxy file', async (t) => {
      await examine(t, `${url}/v2/items`)
      await areReadable(t, url, { '/v2/items?old': 307, '/v2/items?missing': 404, '/v2/nothing': 404 })
      t.strictSame(verdict(await send(`${url}/v2/pages`, malformed)), { status: 400, readable: true }, 'malformed JSON')
      t.equal(corsOf(await send(`${url}/v2/items?open`, from(EVIL)))['allow-origin'], '*', "the limit: a route's CORS")
      t.equal((await send(`${url}/v2/pages`, from(APP))).headers.vary, 'Accept', "the limit: a route's Vary")
    })
  },

  async SvelteKit(t, project) {
    const app = appIn(project, 'sveltekit', 'SvelteKit')
    await app.build('vite')
    const port = await freePort()
    const env = { HOST, PORT: port, PROTOCOL_HEADER: 'x-forwarded-proto' }
    const url = await app.serve(t, ['build/index.js'], { env })
    await examine(t, `${url}/api/items`)
    const ofHook = { '/account': 303, '/api/private': 401 }
    const ofRoutes = { '/api/items?old': 303, '/api/items?secret': 401, '/api/items?boom': 500, '/nothing': 404 }
    await areReadable(t, url, { ...ofHook, ...ofRoutes })
    for (const [path, status] of Object.entries(ofHook))
      t.equal((await send(url + path)).status, status, `${path}, with no Origin`)
    t.equal((await send(`${url}/account`, from(APP))).headers.location, '/login')
    const navigation = await send(`${url}/account/__data.json`)
    t.hasStrict(navigation.json(), { type: 'redirect', location: '/login' }, "the app's own navigation")
    t.strictSame(verdict(await send(`${url}/file.txt`, from(APP))), { status: 200, readable: false }, 'a static file')
    const form = { method: 'POST', ...from(APP, { 'content-type': 'application/x-www-form-urlencoded' }) }
    t.strictSame(verdict(await send(`${url}/api/items`, form)), { status: 403, readable: false }, 'a form')
  },

  async Nuxt(t, project) {
    const app = appIn(project, 'nuxt', 'Nuxt')
    await app.build('nuxt')
    const url = await app.serve(t, ['.output/server/index.mjs'], { env: { HOST, PORT: await freePort() } })
    await examine(t, `${url}/api/items`)
    await areReadable(t, url, {
      '/api/items?old': 303,
      '/api/items?secret': 401,
      '/api/items?boom': 500,
      '/api/nothing': 404,
    })
    t.strictSame(verdict(await send(`${url}/file.txt`, from(APP))), { status: 200, readable: false }, 'a static file')
  },

  async "Vite's development server"(t, project) {
    const api = await backend(t, ({ method }, response) => {
      response.setHeader('access-control-allow-origin', '*').end(method === 'DELETE' ? '{"deleted":true}' : '[]')
    })
    const app = appIn(project, 'vite', 'Vite', (code) => code.replace('http://127.0.0.1:3000', api.url))
    const url = await app.serve(t, [app.bin('vite'), '--host', HOST, '--port', String(await freePort())])
    await examine(t, `${url}/api/items`)
    await areReadable(t, url, { '/main.js': 200, '/@vite/client': 200 })
    t.strictSame(corsOf(await send(`${url}/main.js`, from('http://localhost:8080'))), { vary: 'Origin' })
  },
}
