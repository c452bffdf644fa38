import { type Driver, EMPTY_PAGE, findProgram, OPAQUE_PAGE } from './driver.js'
import { hostnameOf, portOf, type Target, UnableToRun } from './target.js'

const NAMES = ['chromium', 'chromium-browser', 'google-chrome', 'google-chrome-stable']
const INSTALLED = [
  '/Applications/Google Chrome.app/Contents/MacOS/Google Chrome',
  '/Applications/Chromium.app/Contents/MacOS/Chromium',
  'C:\\Program Files\\Google\\Chrome\\Application\\chrome.exe',
]

/** The browser talks to what it is sent to, and to nothing else. */
export const QUIET_FLAGS = [
  '--disable-background-networking',
  '--disable-component-update',
  '--disable-sync',
  '--disable-quic',
  '--no-proxy-server',
]

/** The pages are made up and the gateway is often on plain HTTP at a private address. Neither check is CORS. */
const NOT_CORS = [
  '--allow-running-insecure-content',
  '--disable-features=LocalNetworkAccessChecks,BlockInsecurePrivateNetworkRequests,HttpsUpgrades',
]

export const findChromium = (): string | undefined => findProgram(process.env.CORSWAY_CHROMIUM, NAMES, INSTALLED)

export async function openChromium(target: Target): Promise<Driver> {
  const executablePath = findChromium()
  if (!executablePath)
    throw new UnableToRun('--browser needs Chromium; install it, or set CORSWAY_CHROMIUM to its path')
  const { chromium } = await import('playwright-core').catch(() => {
    throw new UnableToRun('--browser needs playwright-core; run "npm install playwright-core"')
  })
  const { url, host = url.host } = target
  // Only the gateway's name resolves, so the browser can reach nothing else.
  const rules = `--host-resolver-rules=MAP ${hostnameOf(host).replace(/[[\]]/g, '')} ${url.hostname}:${portOf(url)}, MAP * ~NOTFOUND`
  const browser = await chromium.launch({ executablePath, args: [...QUIET_FLAGS, ...NOT_CORS, rules] })
  // Chromium takes no CA file. The runner has just verified this gateway against it.
  const context = await browser.newContext({ ignoreHTTPSErrors: target.ca !== undefined })
  const page = await context.newPage()
  return {
    version: `Chromium ${browser.version()}`,
    close: () => browser.close(),
    // Its types cannot follow a type parameter into the page.
    evaluate: (work, argument) => page.evaluate(work as (argument: unknown) => never, argument as unknown),
    // Interception is on for the navigation alone: while it is, Playwright answers preflights in the gateway's place.
    async visit(origin) {
      if (origin === 'null') return void (await page.goto(OPAQUE_PAGE))
      await page.route('**/*', (route) => route.fulfill(EMPTY_PAGE))
      await page.goto(origin)
      await page.unrouteAll({ behavior: 'wait' })
    },
  }
}
