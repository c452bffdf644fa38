import { chromium } from 'playwright-core'
import { findChromium, QUIET_FLAGS } from '../../dist/conformance/chromium.js'
import { findFirefox } from '../../dist/conformance/firefox.js'

const executablePath = findChromium()
if (!(executablePath && findFirefox()) && process.env.CORSWAY_REQUIRE_BROWSER)
  throw new Error('Chromium and Firefox are required, and one was not found')

/** tap options for a test that needs a browser. */
export const needsBrowser = executablePath
  ? {}
  : { skip: 'no Chromium: install it (apt-get install chromium), or set CORSWAY_CHROMIUM to its path' }

export const needsFirefox = findFirefox()
  ? {}
  : { skip: 'no Firefox: install it (apt-get install firefox-esr), or set CORSWAY_FIREFOX' }

/** Every name under .test is this machine, and no other name resolves but those that `further` maps to it. */
export function launchOptions(further = {}) {
  const mapped = Object.entries({ '*.test': '127.0.0.1', localhost: '127.0.0.1', ...further }).map(
    ([host, to]) => `MAP ${host} ${to}`,
  )
  const rules = `--host-resolver-rules=${mapped.join(', ')}, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1`
  return { executablePath, args: [...QUIET_FLAGS, rules] }
}

export async function launch(t, options, further) {
  const browser = await chromium.launch(launchOptions(further))
  t.teardown(() => browser.close())
  const context = await browser.newContext(options)
  /** Opens a page, whose `fetch` tells what a script there could read. */
  return async (url) => {
    const page = await context.newPage()
    await page.goto(url)
    const read = ([target, init]) =>
      fetch(target, init).then(
        async (response) => ({
          status: response.status,
          headers: Object.fromEntries(response.headers),
          body: await response.text(),
        }),
        () => 'blocked',
      )
    return { page, fetch: (target, init) => page.evaluate(read, [target, init]) }
  }
}
