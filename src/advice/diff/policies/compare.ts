// Compares how two configurations handle the requests that are routed alike. It plays a request of each class on both
// sides, and names what made each difference.
import { ALWAYS_READABLE } from '../../../cors/grant.js'
import { DEFAULT_MAX_AGE, WILDCARD } from '../../../cors/policy.js'
import { headerValue } from '../../../headers/list.js'
import { quote } from '../../../text/quote.js'
import { type PageRequest, readableHeaders } from '../../browser.js'
import { Differences, type Difference, MESSAGES } from '../differences.js'
import type { Aspect } from '../report.js'
import type { Sides } from '../sides.js'
import { type Class, type Classes, classesFor, type Fixed, unsafeHeader } from './classes.js'
import { type Handlings, play, type Result } from './handling.js'

/** One request, and the classes that it stands for. */
interface Trial {
  readonly page: PageRequest
  readonly origins: Class
  readonly methods: Class
  readonly headers: Class | undefined
  /** How the request differs from the simplest of its origin. */
  readonly asks: readonly ('credentials' | 'methods' | 'headers')[]
  /** The same for the trials that differ only in their origin. */
  readonly shape: string
  readonly before: Result
  readonly after: Result
}

/** How far a request gets. */
const REACH = { preflight: 0, enforce: 0, gateway: 0, redirect: 1, backend: 2 }

export function compare(sides: Sides<Handlings>, fixed: Fixed): Difference[] {
  const { before, after } = sides
  const classes = classesFor([before.request, before.preflight, after.request, after.preflight], fixed)
  const trials = trialsOf(before, after, classes, fixed)
  const found = new Differences()
  compareInDirection('wider', before, after, trials, classes, found)
  compareInDirection('narrower', after, before, trials, classes, found)
  compareDeciders(before, after, trials, found)
  compareSettings(before, after, trials, found)
  if (!classes.complete) found.add('undecided', 'origins', { message: MESSAGES.origins })
  return found.list()
}

/** The simplest requests come first, and so become the examples. */
function trialsOf(before: Handlings, after: Handlings, classes: Classes, { announced }: Fixed): Trial[] {
  const own = classes.responseHeaders.flatMap((name) => [name, '1'])
  const trials: Trial[] = []
  for (const headers of [undefined, ...classes.headers]) {
    for (const methods of classes.methods) {
      for (const credentials of [false, true]) {
        const asked = { credentials, methods: methods !== classes.methods[0], headers: headers !== undefined }
        const asks = (['credentials', 'methods', 'headers'] as const).filter((aspect) => asked[aspect])
        const names = headers ? [...announced, headers[0]] : announced
        const shape = `${credentials} ${methods[0]} ${headers?.[0]}`
        for (const origins of classes.origins) {
          const page = { origin: origins[0], method: methods[0], headers: names.map(unsafeHeader), credentials }
          const results = { before: play(before, page, own), after: play(after, page, own) }
          trials.push({ page, origins, methods, headers, asks, shape, ...results })
        }
      }
    }
  }
  // A request that some page can read makes a better example than one that is only sent.
  const rank = ({ asks, before, after }: Trial): number => asks.length + (before.readable || after.readable ? 0 : 4)
  return trials.sort((a, b) => rank(a) - rank(b))
}

const pagesOf = ({ page, origins }: Trial): PageRequest[] => origins.slice(0, 2).map((origin) => ({ ...page, origin }))

/** Finds what a page can do on the side `more`, and cannot on the side `less`. */
function compareInDirection(
  direction: 'wider' | 'narrower',
  less: Handlings,
  more: Handlings,
  trials: readonly Trial[],
  classes: Classes,
  found: Differences,
): void {
  const [lesser, greater] = direction === 'wider' ? (['before', 'after'] as const) : (['after', 'before'] as const)
  const granted = new Set<string>()
  for (const trial of trials.filter((one) => one[lesser].readable)) {
    granted.add(trial.shape)
    for (const [aspect, name] of extrasOf(trial, trial[lesser], less, classes)) granted.add(`${aspect} ${name}`)
  }
  // What a new origin may ask for is worth listing. What a rule that is gone used to allow is not.
  const listsAll = direction === 'wider' || less.request.cors !== undefined

  for (const trial of trials) {
    const [low, high] = [trial[lesser], trial[greater]]
    const withCredentials = trial.page.credentials && high.readable !== undefined
    const add = (aspect: Aspect, items: readonly string[] = [], responseHeader?: string): void =>
      found.add(direction, aspect, { items, pages: pagesOf(trial), responseHeader, withCredentials })
    const reachesFurther = REACH[high.answerer] > REACH[low.answerer]
    if (low.cause && (high.readable || (reachesFurther && low.answerer === 'preflight'))) {
      if (low.cause !== 'origins' || high.readable || low.verdict === 'blocked')
        add(low.cause, itemsOf(low.cause, trial, more, classes, low.refusedHeaders))
      // The origin hides what else is new, if no origin at all could ask for it.
      const [asked, ...others] = trial.asks
      if (listsAll && high.readable && asked && others.length === 0 && !granted.has(trial.shape))
        add(asked, itemsOf(asked, trial, more, classes, trial.headers?.slice(0, 1)))
    } else if (reachesFurther) {
      if (low.answerer === 'enforce') add('enforce')
      else found.add(direction, 'route', { message: routeMessage(direction, high), pages: pagesOf(trial) })
    }

    if (!high.readable || (!low.readable && !listsAll)) continue
    const had = low.readable ? new Set(extrasOf(trial, low, less, classes).map((extra) => extra.join(' '))) : granted
    for (const [aspect, name] of extrasOf(trial, high, more, classes)) {
      if (had.has(`${aspect} ${name}`)) continue
      if (aspect === 'exposed-headers') add(aspect, [classes.unlisted.has(name) ? 'every header' : name], name)
      else add(aspect)
    }
  }
}

function routeMessage(direction: 'wider' | 'narrower', { answerer }: Result): string {
  const when = direction === 'wider' ? 'now' : 'no longer'
  return answerer === 'redirect' ? `Requests are ${when} redirected.` : `Requests ${when} reach a backend.`
}

/** What a page gets besides the response's status and body. Nothing that a preflight asks for changes it. */
function extrasOf(trial: Trial, { readable }: Result, { preflight }: Handlings, classes: Classes): [Aspect, string][] {
  if (!readable || trial.asks.length > 2) return []
  const readNames = new Set(readableHeaders(trial.page, readable))
  const extras = classes.responseHeaders
    .filter((name) => !ALWAYS_READABLE.includes(name) && !/^set-cookie2?$/.test(name))
    .filter((name) => readNames.has(WILDCARD) || readNames.has(name))
    .map((name): [Aspect, string] => ['exposed-headers', name])
  if (headerValue(readable.headers, 'timing-allow-origin') !== undefined) extras.push(['timing', ''])
  if (preflight.cors?.policy.allowPrivateNetwork) extras.push(['private-network', ''])
  return extras
}

/** Names what a trial stands for, in the words of the side that allows it. */
function itemsOf(
  aspect: Aspect,
  { origins, methods, headers }: Trial,
  more: Handlings,
  { unlisted, mentioned }: Classes,
  refusedHeaders: readonly string[] = [],
): readonly string[] {
  const named = (members: readonly string[], every: string): readonly string[] =>
    members.some((member) => unlisted.has(member)) ? [every] : members
  if (aspect === 'methods') return named(methods, 'every method')
  if (aspect === 'headers')
    return refusedHeaders.flatMap((name) => (name === headers?.[0] ? named(headers, 'every header') : name))
  if (aspect !== 'origins') return []
  return origins.map((origin) => {
    const engines = [more.request.cors, more.preflight.cors]
    const engine = engines.find((one) => one?.matchOrigin(origin) !== undefined)
    const entry = engine?.matchOrigin(origin) ?? (mentioned.has(origin) ? origin : WILDCARD)
    if (entry === WILDCARD) return 'every origin'
    const wide = entry.includes(WILDCARD) || engine?.policy.allowOriginExpressions?.includes(entry)
    return wide ? `every origin that matches ${quote(entry)}` : origin
  })
}

/** Finds the requests whose verdict passes from the gateway to a backend, or back, or to another backend. */
function compareDeciders(before: Handlings, after: Handlings, trials: readonly Trial[], found: Differences): void {
  const deciding = ({ preflight, request }: Handlings, { answerer }: Result): Handlings['request'] =>
    answerer === 'preflight' ? preflight : request
  // A request that no page could read before is the better example of a change that is wider.
  const couldRead = (trial: Trial): number => Number(trial.before.readable !== undefined)
  for (const trial of trials.toSorted((a, b) => couldRead(a) - couldRead(b))) {
    const [was, is] = [trial.before, trial.after].map(({ verdict }) => verdict === 'left-to-backend')
    const add = (direction: 'wider' | 'undecided', message: string): void =>
      found.add(direction, 'backend', { message, pages: pagesOf(trial) })
    const [old, now] = [deciding(before, trial.before), deciding(after, trial.after)]
    if (is && !was) add('wider', MESSAGES.toBackend)
    else if (was && !is && (now.cors || trial.after.readable)) add('wider', MESSAGES.fromBackend)
    else if (was && is) {
      const isNew = (side: keyof Handlings): boolean =>
        after[side].deciders.some((decider) => !before[side].deciders.includes(decider))
      // If the backend lets the preflight pass, the rule of the request itself counts too.
      const stages = trial.after.answerer === 'preflight' ? (['preflight', 'request'] as const) : (['request'] as const)
      const otherPolicy = stages.length > 1 && (before.request.cors ?? after.request.cors) !== undefined
      if (trial.before.answerer !== trial.after.answerer && trial.after.answerer === 'preflight')
        add('wider', MESSAGES.toBackend)
      else if (stages.some(isNew)) add('undecided', MESSAGES.otherBackend)
      else if ((old.hasAuth && !now.hasAuth) || (otherPolicy && before.request.key !== after.request.key))
        add('undecided', MESSAGES.backendPreflight)
    }
  }
}

/** Finds what changes no verdict of `explain`. */
function compareSettings(before: Handlings, after: Handlings, trials: readonly Trial[], found: Differences): void {
  const passing = trials.filter((trial) => trial.before.readable && trial.after.readable)
  const example = passing.find(({ asks }) => asks.includes('methods') || asks.includes('headers')) ?? passing[0]
  const [old, now] = [before, after].map(({ preflight: { cors } }) => cors && (cors.policy.maxAge ?? DEFAULT_MAX_AGE))
  if (example && old && now && old !== now) {
    const message = `A browser may keep a preflight's answer for ${now} s, where it was ${old} s.`
    found.add('other', 'max-age', { message, pages: pagesOf(example) })
  }
  const [first] = trials
  if (first && !before.request.cors && !after.request.cors && before.request.reporting !== after.request.reporting)
    found.add('other', 'report-only', { message: MESSAGES.reportOnly, pages: pagesOf(first) })

  const { cors, modifiers } = after.preflight
  if (found.has('wider', 'headers') || !(cors?.preflight.allowsHeaders(['user-agent']) || modifiers.length > 0)) return
  const gainsUserAgent = ({ page }: Trial): boolean => {
    const sent = { ...page, headers: [...page.headers, unsafeHeader('user-agent')] }
    return play(before, sent).cause === 'headers' && play(after, sent).readable !== undefined
  }
  if (passing.some(gainsUserAgent)) found.add('undecided', 'headers', { message: MESSAGES.userAgent })
}
