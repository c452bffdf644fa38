// `serve --rewrite-origin`, in front of an API that checks Origin itself.
import t from 'tap'
import { corsway, serve } from '../support/cli.js'
import { backend, send } from '../support/http.js'
import { APP } from '../support/manifests.js'

const OTHER = 'https://other.test'

const api = await backend(t, ({ headers }, response) =>
  response.writeHead(headers.origin === api.url ? 200 : 403, { 'access-control-allow-origin': api.url }).end(),
)

async function inFront(t, flags, env) {
  const gateway = await serve(t, ['--upstream', api.url, ...flags], { env })
  const post = (headers) => send(gateway.url, { method: 'POST', headers })
  /** The Origin and Referer that the API gets for these headers. */
  async function arriving(headers) {
    await post(headers)
    return Object.fromEntries(
      Object.entries(api.seen.at(-1).headers).filter(([name]) => /^(origin|referer)$/.test(name)),
    )
  }
  return { ...gateway, post, arriving }
}

t.test("an allowed origin becomes the upstream's own", async (t) => {
  const { post, arriving } = await inFront(t, ['--allow-origin', APP, '--rewrite-origin'])
  t.match(await post({ origin: APP }), { status: 200, headers: { 'access-control-allow-origin': APP } })
  t.strictSame(await arriving({ origin: APP, referer: `${APP}/a?b` }), { origin: api.url, referer: `${api.url}/a?b` })
  t.strictSame(await arriving({ origin: APP }), { origin: api.url }, 'no Referer is added')
  t.strictSame(await arriving({ referer: `${APP}/` }), { referer: `${api.url}/` }, 'no Origin is added')
  t.strictSame(await arriving({ origin: APP, referer: `${OTHER}/` }), { origin: api.url, referer: `${OTHER}/` })
})

for (const mode of [[], ['--report-only']]) {
  t.test(`any other origin reaches the API as it was sent ${mode}`, async (t) => {
    const { arriving } = await inFront(t, ['--allow-origin', APP, ...mode], { CORSWAY_REWRITE_ORIGIN: 'true' })
    for (const headers of [
      { origin: OTHER, referer: `${OTHER}/` },
      { origin: OTHER, referer: `${APP}/` },
      { origin: 'null', referer: `${APP}/` },
      { origin: '', referer: `${APP}/` },
      { referer: `${APP}.other.test/` },
      { referer: `${APP}@other.test/` },
      { referer: 'null' },
      {},
    ])
      t.strictSame(await arriving(headers), headers, JSON.stringify(headers))
    t.strictSame(await arriving({ origin: OTHER, 'sec-fetch-site': 'same-origin' }), { origin: OTHER })
    t.strictSame(await arriving({ origin: [APP, OTHER] }), { origin: `${APP}, ${OTHER}` })
    t.strictSame(await arriving({ origin: APP }), { origin: api.url }, 'an allowed one is still rewritten')
  })
}

t.test('it is off by default', async (t) => {
  const { post } = await inFront(t, ['--allow-origin', APP, '--rewrite-host'])
  t.equal((await post({ origin: APP })).status, 403)
})

t.test('a policy that any site can meet gets a warning', async (t) => {
  for (const flags of [['--allow-origin', '*'], ['--allow-origin', 'https://*'], ['--allow-null-origin']]) {
    const { logged } = await inFront(t, [...flags, '--rewrite-origin'])
    t.match(await logged(/--rewrite-origin/), { level: 'warn', msg: /CSRF check/ }, flags.join(' '))
  }
})

t.test('it needs an upstream, and an origin to allow', async (t) => {
  t.match(await corsway(['serve', '--config', 'a.yaml', '--rewrite-origin']), {
    code: 2,
    stderr: /--rewrite-origin goes with --upstream; .*RequestHeaderModifier/,
  })
  t.match(await corsway(['serve', '--upstream', api.url, '--report-only', '--rewrite-origin']), {
    code: 2,
    stderr: /add --allow-origin/,
  })
})
