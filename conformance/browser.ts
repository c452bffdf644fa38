// Runs the cases that a page can express in a browser, and tells what the page could read.
import type { Case, PageExpectation, Rule } from './cases/case.js'
import { PAGE_READS } from './cases/shared-rules.js'
import { openChromium } from './chromium.js'
import { openFirefox } from './firefox.js'
import { type Result, resultOf } from './reports/report.js'
import { pathFor, type Target } from './target.js'
import { openWebKit } from './webkit.js'

export interface Browser {
  readonly version: string
  /** A page is never told why it was blocked, so `cause` is the rule that the same case broke over HTTP, if any. */
  run(one: Case, expected: PageExpectation, cause?: Rule): Promise<Result>
  close(): Promise<void>
}

interface PageFetch {
  readonly url: string
  readonly method: string
  readonly headers: [string, string][]
  readonly credentials: 'include' | 'omit'
  readonly timeout: number
  readonly upload: number | undefined
}

/** A string is the name of the error that the page got. */
type PageRead = { status: number; names: string[] } | string

const DRIVERS = { chromium: openChromium, firefox: openFirefox, webkit: openWebKit }

export type BrowserName = keyof typeof DRIVERS

export async function openBrowser(name: BrowserName, target: Target): Promise<Browser> {
  const driver = await DRIVERS[name](target)
  const { url, host = url.host } = target
  let current: string | undefined

  return {
    version: driver.version,
    close: () => driver.close(),
    async run(one, expected, cause = PAGE_READS) {
      const asked = new Map(one.request.headers)
      const origin = asked.get('Origin') ?? ''
      if (origin !== current) await driver.visit((current = origin))
      const names = asked.get('Access-Control-Request-Headers')?.split(',') ?? []
      // A URL for each case, so that none is served from the preflight cache.
      const query = [...(one.request.query ?? []), ['case', one.id] as const]
      const read = await driver.evaluate(fetchInPage, {
        url: `${driver.scheme ?? url.protocol}//${host}${pathFor(target, one.route, { query })}`,
        method: asked.get('Access-Control-Request-Method') ?? one.request.method,
        headers: [
          ...names.map((name): [string, string] => [name, name === 'content-type' ? 'application/json' : '1']),
          ...[...asked].filter(([name]) => name === 'Range'),
        ],
        upload: one.request.upload,
        credentials: expected.credentials ? 'include' : 'omit',
        timeout: target.timeout,
      } satisfies PageFetch)

      const wronglyBlocked = expected.readable && typeof read === 'string'
      const unmet = wronglyBlocked ? ['the page reads the response'] : unmetBy(read, expected)
      const received =
        typeof read === 'string'
          ? `the page got a ${read}`
          : `the page read status ${read.status} and ${read.names.join(', ')}`
      const judged = wronglyBlocked ? { ...one, ...cause } : one
      return { ...resultOf(target, judged, 'browser', unmet, [received]), browser: driver.version }
    },
  }
}

function unmetBy(read: PageRead, { readable, sees = [], misses = [] }: PageExpectation): string[] {
  const shown = typeof read === 'string' ? [] : read.names
  return [
    ...(!readable && read !== 'TypeError' ? ['the browser blocks the request'] : []),
    ...sees.filter((name) => !shown.includes(name)).map((name) => `the page reads ${name}`),
    ...misses.filter((name) => shown.includes(name)).map((name) => `the page cannot read ${name}`),
  ]
}

/** Runs in the page. */
async function fetchInPage({ url, timeout, upload, ...init }: PageFetch): Promise<PageRead> {
  try {
    const { status, headers } = await fetch(url, {
      ...init,
      body: upload ? 'a'.repeat(upload) : null,
      signal: AbortSignal.timeout(timeout),
    })
    return { status, names: [...headers.keys()] }
  } catch (error) {
    return error instanceof Error ? error.name : 'Error'
  }
}
