// Runs the cases that a page can express in Chromium, and tells what the page could read.
import type { Page } from 'playwright-core'
import type { Case, PageExpectation } from './cases/case.js'
import { findChromium, QUIET_FLAGS } from './chromium.js'
import { type Result, resultOf } from './reports/report.js'
import { hostnameOf, pathFor, type Target, UnableToRun } from './target.js'

export interface Browser {
  readonly version: string
  run(one: Case, expected: PageExpectation): Promise<Result>
  close(): Promise<void>
}

interface PageFetch {
  readonly url: string
  readonly method: string
  readonly headers: [string, string][]
  readonly credentials: 'include' | 'omit'
  readonly timeout: number
}

/** The pages are made up and the gateway is often on plain HTTP at a private address. Neither check is CORS. */
const NOT_CORS = [
  '--allow-running-insecure-content',
  '--disable-features=LocalNetworkAccessChecks,BlockInsecurePrivateNetworkRequests,HttpsUpgrades',
]

export async function openBrowser(target: Target): Promise<Browser> {
  const executablePath = findChromium()
  if (!executablePath)
    throw new UnableToRun('--browser needs Chromium; install it, or set CORSWAY_CHROMIUM to its path')
  const { chromium } = await import('playwright-core').catch(() => {
    throw new UnableToRun('--browser needs playwright-core; run "npm install playwright-core"')
  })
  const { url, host = url.host } = target
  const port = url.port || (url.protocol === 'https:' ? 443 : 80)
  // Only the gateway's name resolves, so the browser can reach nothing else.
  const rules = `--host-resolver-rules=MAP ${hostnameOf(host).replace(/[[\]]/g, '')} ${url.hostname}:${port}, MAP * ~NOTFOUND`
  const browser = await chromium.launch({ executablePath, args: [...QUIET_FLAGS, ...NOT_CORS, rules] })
  // Chromium takes no CA file. The runner has just verified this gateway against it.
  const context = await browser.newContext({ ignoreHTTPSErrors: target.ca !== undefined })
  const page = await context.newPage()
  let current: string | undefined

  return {
    version: `Chromium ${browser.version()}`,
    close: () => browser.close(),
    async run(one, expected) {
      const asked = new Map(one.request.headers)
      const origin = asked.get('Origin') ?? ''
      if (origin !== current) await visit(page, (current = origin))
      const names = asked.get('Access-Control-Request-Headers')?.split(',') ?? []
      // A URL for each case, so that none is served from the preflight cache.
      const query = [...(one.request.query ?? []), ['case', one.id] as const]
      const read = await page.evaluate(fetchInPage, {
        url: `${url.protocol}//${host}${pathFor(target, one.route, { query })}`,
        method: asked.get('Access-Control-Request-Method') ?? one.request.method,
        headers: names.map((name): [string, string] => [name, name === 'content-type' ? 'application/json' : '1']),
        credentials: expected.credentials ? 'include' : 'omit',
        timeout: target.timeout,
      } satisfies PageFetch)

      const { readable, sees = [], misses = [] } = expected
      const shown = typeof read === 'string' ? [] : read.names
      const unmet = [
        ...(readable && typeof read === 'string' ? ['the page reads the response'] : []),
        ...(!readable && read !== 'TypeError' ? ['the browser blocks the request'] : []),
        ...sees.filter((name) => !shown.includes(name)).map((name) => `the page reads ${name}`),
        ...misses.filter((name) => shown.includes(name)).map((name) => `the page cannot read ${name}`),
      ]
      const received =
        typeof read === 'string'
          ? `the page got a ${read}`
          : `the page read status ${read.status} and ${shown.join(', ')}`
      return resultOf(target, one, 'browser', unmet, [received])
    },
  }
}

/** Interception is on for the navigation alone: while it is, Playwright answers preflights in the gateway's place. */
async function visit(page: Page, origin: string): Promise<void> {
  if (origin === 'null') return void (await page.goto('data:text/html,'))
  await page.route('**/*', (route) =>
    route.fulfill({ contentType: 'text/html', body: '<link rel="icon" href="data:,">' }),
  )
  await page.goto(origin)
  await page.unrouteAll({ behavior: 'wait' })
}

/** Runs in the page. A string is the name of the error that it got. */
async function fetchInPage({
  url,
  timeout,
  ...init
}: PageFetch): Promise<{ status: number; names: string[] } | string> {
  try {
    const { status, headers } = await fetch(url, { ...init, signal: AbortSignal.timeout(timeout) })
    return { status, names: [...headers.keys()] }
  } catch (error) {
    return error instanceof Error ? error.name : 'Error'
  }
}
