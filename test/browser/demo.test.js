import { existsSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { launch, needsBrowser } from '../support/browser.js'
import { CLI, run, start } from '../support/cli.js'
import { send, until } from '../support/http.js'
import { folder } from '../support/manifests.js'

async function startDemo(t, TMPDIR = folder(t)) {
  const demo = start(t, ['demo', '--port', '0', '--page-port', '0'], { env: { TMPDIR } })
  const [address] = /http:\S+/.exec(await demo.line(/^Open /))
  const routes = /: (.*routes\.yaml)$/m.exec(demo.lines.join('\n'))?.[1]
  return { ...demo, address, routes, origin: address.replace('localhost', '127.0.0.1') }
}

async function open(t, { origin }) {
  const { page } = await (await launch(t))(origin)
  await page.waitForSelector('[data-done]')
  return page
}

const textsIn = (parent, selector) => parent.locator(selector).allTextContents()
const FOUR_OF_EACH = [...Array(4).fill('allowed'), ...Array(4).fill('blocked')]

t.test('the demo serves a copy of its routes, and deletes it when it stops', async (t) => {
  const temporary = folder(t)
  const demo = await startDemo(t, temporary)
  const [target] = /http:\S+/.exec(await demo.line(/curl .*public/))
  t.match(await send(target, { headers: { origin: 'https://anywhere.example' } }), {
    status: 200,
    headers: { 'access-control-allow-origin': '*' },
  })
  t.ok(demo.routes.startsWith(temporary))
  t.match(readFileSync(demo.routes, 'utf8'), `- ${demo.address}\n`, "it lists the page's own port")
  demo.child.kill('SIGINT')
  t.equal(await demo.exited, 0)
  t.notOk(existsSync(demo.routes))
})

t.test('the page', needsBrowser, async (t) => {
  const demo = await startDemo(t)
  const page = await open(t, demo)

  await t.test('each blocked card has the headers at fault, the cause, the fix and a command', async (t) => {
    t.strictSame(await textsIn(page, '.verdict'), FOUR_OF_EACH)
    t.match(
      await page.locator('section').nth(1).innerText(),
      /OPTIONS \/api\/items.*access-control-allow-methods: GET, POST, PUT.*PUT \/api\/items/s,
    )
    const expected = [
      {
        marks: ['access-control-request-method: DELETE', 'access-control-allow-methods: GET, POST, PUT'],
        why: /Allow-Methods does not have DELETE/,
        fix: /routes\.yaml:\d+:\d+: add DELETE to allowMethods/,
      },
      {
        marks: ['access-control-request-headers: x-debug', 'access-control-allow-headers: Authorization, Content-Type'],
        why: /Allow-Headers does not have x-debug/,
        fix: /add x-debug to allowHeaders/,
      },
      {
        marks: ['access-control-allow-origin: *', 'access-control-allow-credentials: (missing)'],
        why: /Allow-Origin is \*.*Allow-Credentials is not "true"/,
        fix: /set allowCredentials: true, and list .* in place of the wildcard/,
      },
      {
        marks: [`origin: ${demo.origin}`, 'access-control-allow-origin: (missing)'],
        why: /no Access-Control-Allow-Origin/,
        fix: /to allowOrigins/,
      },
    ]
    for (const [i, { marks, why, fix }] of expected.entries()) {
      const card = page.locator('section.blocked').nth(i)
      t.strictSame(await textsIn(card, 'mark'), marks)
      t.match((await textsIn(card, '.why')).join(' '), why)
      const fixes = await textsIn(card, '.fix')
      t.match(fixes, [fix])
      const [command] = await textsIn(card, '.command')
      const script = `corsway() { "${process.execPath}" "${CLI}" "$@"; }; ${command} --format json`
      const { stdout, stderr } = await run('sh', ['-c', script])
      t.hasStrict({ ...JSON.parse(stdout), stderr }, { verdict: 'blocked', changes: fixes, stderr: '' }, command)
    }
  })

  await t.test("the form makes a visitor's own call", async (t) => {
    async function call(method, path, headers = '', credentials = false) {
      for (const [name, value] of Object.entries({ method, path, headers })) await page.fill(`[name=${name}]`, value)
      await page.setChecked('[name=credentials]', credentials)
      await page.click('button')
      return page.locator('#own > *').innerText()
    }
    t.match(await call('PUT', '/api/items', 'Content-Type: application/json', true), /^allowed/)
    t.match(
      await call('PATCH', '/api/items', 'X-A: 1\nX-B: 2'),
      /^blocked.*add PATCH to allowMethods.*add x-a, x-b to/s,
    )
    t.match(await call('GET', '/public/a', '', true), /^blocked.*--credentials/s)
    t.match(await call('GET', '/nowhere'), /^blocked.*add a rule that matches/s)
    t.match(await call('GET', '/api/items?drop'), /^allowed.*502/s)
    t.match(await call('GET', '/api/items', 'Cookie: a=1'), /left out cookie/)
    t.match(await call('GET', '/api/items', 'X-A'), /as Name: value/)
    t.match(await call('TRACE', '/api/items'), /TRACE/)
    t.match(await call('GET', '//other.test/'), /a path on the gateway/)
    t.match(await call('GET', '/<img src=a>', 'X-A: <img src=a>'), "-H 'x-a: <img src=a>'")
    t.equal(await page.locator('img').count(), 0, 'text stays text')
  })

  await t.test('an edit of the file that the page names changes a verdict', async (t) => {
    const file = await page.textContent('#routes')
    const text = readFileSync(file, 'utf8')
    const reloaded = (condition) =>
      until(async () => {
        await page.reload()
        await page.waitForSelector('[data-done]')
        return condition()
      })
    writeFileSync(file, text.replace('[GET, POST, PUT]', '[GET, POST, PUT, DELETE]'))
    await reloaded(async () => (await textsIn(page, '.verdict'))[4] === 'allowed')
    writeFileSync(file, text.replace('https://partner.example', 'https://partner.example/'))
    await reloaded(async () => /ends in a slash/.test(await page.textContent('#errors')))
    t.ok(await page.isVisible('#errors'))
    t.equal((await textsIn(page, '.verdict'))[4], 'allowed', 'the last valid version is still served')
  })
})

t.test('where it can write no file, the demo works and invites no edit', needsBrowser, async (t) => {
  const demo = await startDemo(t, join(folder(t), 'missing'))
  const page = await open(t, demo)
  t.equal(demo.routes, undefined)
  t.strictSame(await textsIn(page, '.verdict'), FOUR_OF_EACH)
  t.notOk(await page.isVisible('#edit'))
})
