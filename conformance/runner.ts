import { randomUUID } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { ECHO_HEADER } from './backend.js'
import type { Browser, BrowserName } from './browser.js'
import type { Case, CaseRequest } from './cases/case.js'
import { selectCases } from './cases/select.js'
import { ROUTE_IS_LIVE } from './cases/shared-rules.js'
import { compareWithExpected } from './expected-failures.js'
import { blame, holds, valuesOf } from './judge.js'
import { FORMAT, type Report, type Result, resultOf } from './reports/report.js'
import { pathOf, type Route, type RouteName, ROUTES } from './routes.js'
import { send, type Target, UnableToRun } from './target.js'
import { SUITE_VERSION } from './version.js'

export interface RunOptions {
  readonly name?: string | undefined
  /** Globs over case ids. One that starts with `!` leaves cases out. */
  readonly cases?: readonly string[] | undefined
  /** Milliseconds to wait for the routes to be live. */
  readonly wait?: number | undefined
  readonly strict?: boolean | undefined
  /** Ids of the cases whose failure does not fail the run. */
  readonly expectedFailures?: readonly string[] | undefined
  /** Also run the cases that a page can make, in each of these. */
  readonly browsers?: readonly BrowserName[] | undefined
  readonly onResult?: (result: Result) => void
}

const MAX_REDIRECTS = 20
const POLL_INTERVAL = 250
const PROBE: CaseRequest = { method: 'GET', headers: [] }

export async function runSuite(target: Target, options: RunOptions = {}): Promise<Report> {
  const cases = selectCases(options.cases)
  const startedAt = new Date().toISOString()
  const dead = await waitForRoutes(target, new Set(cases.map(({ route }) => route)), options.wait ?? 0)
  const backendVersion = await askBackendVersion(target)
  const browsers: Browser[] = []
  const results: Result[] = []
  const record = (result: Result): void => {
    results.push(result)
    options.onResult?.(result)
  }
  try {
    for (const name of new Set(options.browsers))
      browsers.push(await (await import('./browser.js')).openBrowser(name, target))
    for (const one of cases) {
      // A refusal would pass for the wrong reason where there is no route.
      const absent = dead.get(one.route)
      record(
        absent
          ? resultOf(target, { ...one, ...ROUTE_IS_LIVE }, 'http', [`the route ${pathOf(one.route)} is live`], [absent])
          : await runCase(target, one),
      )
    }
    const broken = new Map(
      results.filter(({ passed }) => !passed).map(({ id, source, rule }) => [id, { source, rule }]),
    )
    for (const browser of browsers) {
      for (const one of cases)
        if (one.page && !dead.has(one.route)) record(await browser.run(one, one.page, broken.get(one.id)))
    }
  } finally {
    await Promise.all(browsers.map((browser) => browser.close()))
  }
  const name = options.name ?? target.url.host
  return {
    ...FORMAT,
    suiteVersion: SUITE_VERSION,
    backendVersion,
    name,
    url: target.url.href,
    startedAt,
    strict: options.strict ?? false,
    browser: browsers.map(({ version }) => version).join(' and ') || undefined,
    expectedFailures: options.expectedFailures && compareWithExpected(options.expectedFailures, results),
    results,
  }
}

/** What each route that is not live answered. */
async function waitForRoutes(
  target: Target,
  routes: ReadonlySet<RouteName>,
  wait: number,
): Promise<Map<RouteName, string>> {
  const deadline = Date.now() + wait
  for (; ; await sleep(POLL_INTERVAL)) {
    const late = Date.now() >= deadline
    const fault = await gatewayFault(target)
    if (fault && late) throw new UnableToRun(fault)
    if (fault) continue
    const dead = new Map<RouteName, string>()
    for (const route of routes) {
      const answer = await probe(target, route).catch((error: Error) => error.message)
      if (answer) dead.set(route, answer)
    }
    if (dead.size === 0 || late) return dead
  }
}

async function gatewayFault(target: Target): Promise<string | undefined> {
  try {
    const answer = await probe(target, 'plain')
    const fix = 'apply "corsway conformance manifests", run the echo backend, and check --host; --wait gives them time'
    return answer && `${target.url.origin} does not serve the suite's routes (${pathOf('plain')} got ${answer}); ${fix}`
  } catch (error) {
    const cause = error instanceof Error ? error.message : String(error)
    return `cannot reach ${target.url.origin} (${cause}); check --url${/certificate/i.test(cause) ? ', --host and --ca' : ', and that the gateway is up'}`
  }
}

/** Undefined if the route is live, and otherwise what came instead. */
async function probe(target: Target, name: RouteName): Promise<string | undefined> {
  const { method = 'GET', header, action }: Route = ROUTES[name]
  const response = await send(target, name, { method, headers: header ? [[header.name, header.value]] : [] })
  let live = valuesOf(response, ECHO_HEADER).length > 0
  if (action === 'redirect') live = response.status >= 300 && response.status < 400
  if (action === 'no-backend') live = response.status >= 500
  return live ? undefined : `status ${response.status}`
}

async function runCase(target: Target, one: Case, redirects = 0): Promise<Result> {
  const asksBackend = one.expect.some(({ kind }) => kind === 'backend')
  const token = randomUUID()
  const query = [...(one.request.query ?? []), ['token', token] as const]
  try {
    const response = await send(target, one.route, asksBackend ? { ...one.request, query } : one.request)
    const reached = asksBackend && (valuesOf(response, ECHO_HEADER).length > 0 || (await backendSaw(target, token)))
    const received = [
      `status ${response.status}`,
      ...response.headers
        .filter(([name]) => /^(access-control-|vary$)/.test(name))
        .map(([name, value]) => `${name}: ${value}`),
      ...(asksBackend ? [`the request ${reached ? 'reached' : 'did not reach'} the backend`] : []),
    ]
    const [judged, unmet] = blame(
      one,
      one.expect.filter((expected) => !holds(expected, response, reached)),
    )
    const [location] = one.request.follows && unmet.length === 0 ? valuesOf(response, 'location') : []
    if (location === undefined) return resultOf(target, judged, 'http', unmet, received)
    if (redirects >= MAX_REDIRECTS) return resultOf(target, one, 'http', ['the redirects end'], received)
    // Its query alone: whatever a gateway says, the suite calls nothing else.
    const onward = [...new URLSearchParams(location.split('?')[1])]
    return await runCase(target, { ...one, request: { ...one.request, query: onward } }, redirects + 1)
  } catch (error) {
    const fault = await gatewayFault(target)
    if (fault) throw new UnableToRun(`the gateway stopped answering at ${one.id}: ${fault}`)
    const [judged, unmet] = blame(one, one.expect)
    return resultOf(target, judged, 'http', unmet, [error instanceof Error ? error.message : String(error)])
  }
}

/** Undefined for a backend from before it told its version. */
async function askBackendVersion(target: Target): Promise<string | undefined> {
  const response = await send(target, 'plain', { ...PROBE, query: [['version', '1']] }).catch(() => undefined)
  return /"version":"([^"]{1,64})"/.exec(response?.body ?? '')?.[1]
}

/** A gateway may forward a request and still answer it itself, which only the backend can tell. */
async function backendSaw(target: Target, token: string): Promise<boolean> {
  const { body } = await send(target, 'plain', { ...PROBE, query: [['seen', token]] })
  const seen = /"seen":\[(.*?)\]/.exec(body)?.[1]
  if (seen === undefined) throw new Error('the echo backend did not say which requests it had seen')
  return seen !== ''
}
