// Chromium with its own DevTools attached to a page, to export and copy requests as a person would.
import { mkdtempSync, readFileSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { chromium } from 'playwright-core'
import { launchOptions } from './browser.js'

/** `options` are those of a Playwright context. The page shows `url`, and the Network panel is recording. */
export async function openWithDevTools(t, url, options) {
  const profile = mkdtempSync(join(tmpdir(), 'corsway-'))
  const { args, ...launch } = launchOptions()
  // The front end is served by the debugging port, and connects back to it.
  const debugging = ['--remote-debugging-port=0', '--remote-allow-origins=*']
  const context = await chromium.launchPersistentContext(profile, {
    ...launch,
    args: [...args, ...debugging],
    ...options,
  })
  t.teardown(async () => {
    await context.close()
    rmSync(profile, { recursive: true, force: true, maxRetries: 10 })
  })
  context.setDefaultTimeout(0)
  const page = await context.newPage()
  await page.goto(url)
  const { targetInfo } = await (await context.newCDPSession(page)).send('Target.getTargetInfo')
  const host = `127.0.0.1:${readFileSync(join(profile, 'DevToolsActivePort'), 'utf8').split('\n')[0]}`
  const devtools = await context.newPage()
  await devtools.goto(
    `http://${host}/devtools/devtools_app.html?ws=${host}/devtools/page/${targetInfo.targetId}&panel=network`,
  )
  await devtools.waitForSelector('.network-log-grid', { state: 'attached' })
  await devtools.evaluate(async () => {
    const { NetworkLog } = await import('./models/logs/logs.js')
    globalThis.recorded = () => NetworkLog.NetworkLog.instance().requests()
  })
  // DevTools does not say when it has begun to record, so the page makes calls until one shows.
  while (!(await devtools.evaluate(() => globalThis.recorded().length > 0)))
    await page.evaluate(() => fetch('/').then(() => {}))

  /**
   * Waits until the requests to `api` have all ended, and `answered` of them have their response. Returns the sanitized
   * HAR file, and each one's "Copy as cURL" in both forms.
   */
  async function exported(api, answered) {
    await devtools.waitForFunction(
      ([api, answered]) => {
        const requests = globalThis.recorded().filter((request) => request.url().startsWith(api))
        const hasResponse = (request) => request.statusCode > 0 && request.requestHeaderValue('origin')
        return requests.every(({ finished }) => finished) && requests.filter(hasResponse).length >= answered
      },
      [api, answered],
      { polling: 50 },
    )
    return devtools.evaluate(async (api) => {
      const { Progress } = await import('./core/common/common.js')
      const { Writer } = await import('./models/har/har.js')
      const { NetworkLogView } = (await import('./panels/network/network.js')).NetworkLogView
      const requests = globalThis.recorded().filter(({ finished }) => finished)
      let har = ''
      const file = { write: async (text) => void (har += text) }
      await Writer.Writer.write(file, requests, { sanitize: true }, new Progress.Progress())
      const copy = async (request) => ({
        url: request.url(),
        method: request.requestMethod,
        posix: await NetworkLogView.generateCurlCommand(request, 'unix'),
        cmd: await NetworkLogView.generateCurlCommand(request, 'win'),
      })
      return { har, copies: await Promise.all(requests.filter((request) => request.url().startsWith(api)).map(copy)) }
    }, api)
  }
  return { context, page, exported }
}
