import { lookup } from 'node:dns/promises'
import type { HTTPRequest } from 'puppeteer-core'
import { type Driver, EMPTY_PAGE, findProgram, OPAQUE_PAGE } from './driver.js'
import { portOf, type Target, UnableToRun } from './target.js'

const INSTALLED = [
  '/Applications/Firefox.app/Contents/MacOS/firefox',
  'C:\\Program Files\\Mozilla Firefox\\firefox.exe',
]

/** Besides those that Puppeteer sets, which turn off updates, telemetry and safe browsing. */
const QUIET = {
  'network.proxy.type': 0,
  'network.trr.mode': 5,
  'network.captive-portal-service.enabled': false,
  'network.connectivity-service.enabled': false,
  'network.dns.native_https_query': false,
  'network.http.http3.enable': false,
  'browser.region.update.enabled': false,
  'dom.push.connection.enabled': false,
  'app.normandy.enabled': false,
  'security.OCSP.enabled': 0,
}

/** The pages are made up and the gateway is often on plain HTTP at a private address. Neither check is CORS. */
const NOT_CORS = {
  'security.mixed_content.block_active_content': false,
  'dom.security.https_first': false,
  'network.lna.enabled': false,
}

export const findFirefox = (): string | undefined =>
  findProgram(process.env.CORSWAY_FIREFOX, ['firefox-esr', 'firefox'], INSTALLED)

/** Through Puppeteer, since Playwright drives only its own build of Firefox. */
export async function openFirefox({ url, host = url.host, ca }: Target): Promise<Driver> {
  const executablePath = findFirefox()
  if (!executablePath)
    throw new UnableToRun('--browser firefox needs Firefox; install it, or set CORSWAY_FIREFOX to its path')
  const { launch } = await import('puppeteer-core').catch(() => {
    throw new UnableToRun('--browser firefox needs puppeteer-core; run "npm install puppeteer-core"')
  })
  const addresses = await lookup(url.hostname.replace(/[[\]]/g, ''), { all: true })
  // Every name resolves to the gateway, so the browser can reach nothing else.
  const toGateway = {
    'network.dns.forceResolve': (addresses.find(({ family }) => family === 4) ?? addresses[0])?.address,
    'network.socket.forcePort': `${portOf(new URL(`${url.protocol}//${host}`))}=${portOf(url)}`,
  }
  // It takes no CA file. The runner has just verified this gateway against it.
  const browser = await launch({
    browser: 'firefox',
    executablePath,
    acceptInsecureCerts: ca !== undefined,
    extraPrefsFirefox: { ...QUIET, ...NOT_CORS, ...toGateway },
  })
  const page = await browser.newPage()
  const answer = (request: HTTPRequest): void => void request.respond(EMPTY_PAGE).catch(() => undefined)
  return {
    version: (await browser.version()).replace(/^firefox\//i, 'Firefox '),
    close: () => browser.close(),
    // Its types cannot follow a type parameter into the page.
    evaluate: (work, argument) => page.evaluate(work as (argument: unknown) => never, argument),
    async visit(origin) {
      if (origin === 'null') return void (await page.goto(OPAQUE_PAGE))
      await page.on('request', answer).setRequestInterception(true)
      await page.goto(origin)
      await page.off('request', answer).setRequestInterception(false)
    },
  }
}
