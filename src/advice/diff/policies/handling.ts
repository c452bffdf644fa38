// Reduces a rule to what decides a browser's verdict, and plays one request of a page against it. The engine makes the
// responses and the model of a browser judges them, so no CORS rule is stated here.
import { corsHeadersOf } from '../../../cors/decision.js'
import type { Engine } from '../../../cors/engine.js'
import { isCorsHeader, isTimingHeader } from '../../../cors/headers.js'
import { parseOriginPattern } from '../../../cors/origin.js'
import { DEFAULT_MAX_AGE, SAFELISTED_METHODS, WILDCARD } from '../../../cors/policy.js'
import type { HeaderList } from '../../../headers/list.js'
import { headerEditor } from '../../../proxy/filters/header-modifier.js'
import type { HeaderModifier } from '../../../resources/filters.js'
import type { Destination, Filter, Rule } from '../../../routing/rule.js'
import type { Listener } from '../../../routing/table.js'
import {
  checkPreflight,
  checkResponse,
  type PageRequest,
  preflightCauses,
  preflightHeaders,
  type WireResponse,
} from '../../browser.js'
import type { Answerer, Outcome } from '../report.js'

export interface Handling {
  /** Two handlings with the same key treat every request alike, but for what their backends send. */
  readonly key: string
  /** The policy that is applied. */
  readonly cors: Engine | undefined
  /** Describes a report-only policy, which is not applied. */
  readonly reporting: string | undefined
  /** The parts of the ResponseHeaderModifiers that touch CORS headers. */
  readonly modifiers: readonly HeaderModifier[]
  readonly edit: (headers: HeaderList) => HeaderList
  readonly answerer: Answerer
  readonly hasAuth: boolean
  /** The backends whose own CORS headers count, since no policy replaces them. */
  readonly deciders: readonly string[]
  /** The rule's backendRefs are not all handled alike. The other fields describe the first. */
  readonly varies: boolean
}

/** A request and its preflight may match different rules. */
export interface Handlings {
  readonly preflight: Handling
  readonly request: Handling
}

/** What stopped a request. */
export type Cause = 'origins' | 'credentials' | 'methods' | 'headers'

export interface Result extends Outcome {
  readonly cause?: Cause
  /** With the cause `headers`, their names. */
  readonly refusedHeaders?: readonly string[]
  /** The response to the request itself, if the page can read it. */
  readonly readable?: WireResponse
}

const sorted = (list: readonly string[]): string[] => [...new Set(list)].sort()
const lowered = (list: readonly string[] = []): string[] => sorted(list.map((name) => name.toLowerCase()))

/** The same for the usual spellings of one policy. It only saves work: the others are found equal by their effect. */
function describe({ policy }: Engine): string {
  const origins = [...(policy.allowOrigins ?? []), ...(policy.allowOriginPatterns ?? [])].map((entry) => {
    const pattern = parseOriginPattern(entry)
    return pattern ? `${pattern.scheme} ${pattern.host} ${String(pattern.ports)}` : entry
  })
  const { allowCredentials, allowNullOrigin, allowPrivateNetwork, allowTiming, enforce } = policy
  return JSON.stringify([
    sorted(origins),
    policy.allowOrigins?.includes(WILDCARD) === true,
    sorted(policy.allowOriginExpressions?.map(String) ?? []),
    sorted([...SAFELISTED_METHODS, ...(policy.allowMethods ?? [])]),
    lowered(policy.allowHeaders),
    lowered(policy.exposeHeaders),
    [allowCredentials, allowNullOrigin, allowPrivateNetwork, allowTiming, enforce].map(Boolean),
    policy.maxAge ?? DEFAULT_MAX_AGE,
  ])
}

function corsModifiersOf(filters: readonly Filter[]): HeaderModifier[] {
  const matters = (name: string): boolean => isCorsHeader(name) || isTimingHeader(name)
  return filters.flatMap((filter) => {
    if (filter.type !== 'ResponseHeaderModifier') return []
    const { set = [], add = [], remove = [] } = filter.modifier
    const kept = {
      set: set.filter(({ name }) => matters(name)),
      add: add.filter(({ name }) => matters(name)),
      remove: remove.filter(matters),
    }
    return Object.values(kept).some((list) => list.length > 0) ? kept : []
  })
}

/** Makes the handlings of both configurations, so that their keys can be compared. */
export class HandlingMaker {
  readonly #numbers = new Map<string, string>()
  readonly #policies = new Map<Engine, string>()

  /** A short stand-in for a long text. */
  number(text: string): string {
    if (!this.#numbers.has(text)) this.#numbers.set(text, String(this.#numbers.size))
    return this.#numbers.get(text) ?? ''
  }

  ofRule({ destinations }: Rule, { defaultPolicy, auths }: Listener): Handling {
    const of = (one: Destination): Handling => this.#make(one.cors ?? defaultPolicy?.engine, one, auths.length > 0)
    const first = of(destinations[0])
    const all = [first, ...destinations.slice(1).map(of)]
    const keys = new Set(all.map(({ key }) => key))
    const deciders = sorted(all.flatMap((one) => one.deciders))
    return { ...first, key: [...keys].join('+'), deciders, varies: keys.size > 1 }
  }

  /** For a request that matches no rule. */
  ofNoRule(policy: Engine | undefined): Handling {
    return this.#make(policy, undefined, false)
  }

  #make(policy: Engine | undefined, destination: Destination | undefined, listenerHasAuth: boolean): Handling {
    const { filters = [], backend } = destination ?? {}
    const has = (type: Filter['type']): boolean => filters.some((filter) => filter.type === type)
    const answerer = has('RequestRedirect') ? 'redirect' : backend?.kind === 'reachable' ? 'backend' : 'gateway'
    const cors = policy?.reportsOnly ? undefined : policy
    const modifiers = corsModifiersOf(filters)
    const editors = modifiers.map(headerEditor)
    // A policy answers its preflights before any auth server is asked.
    const hasAuth = !cors && (listenerHasAuth || has('ExternalAuth'))
    if (policy && !this.#policies.has(policy)) this.#policies.set(policy, this.number(describe(policy)))
    const described = policy && this.#policies.get(policy)
    const edits = JSON.stringify(modifiers)
    return {
      key: this.number(`${described} ${!cors} ${answerer} ${hasAuth} ${edits}`),
      cors,
      reporting: cors ? undefined : described,
      modifiers,
      edit: (headers) => editors.reduce<HeaderList>((list, edit) => edit(list), headers),
      answerer,
      hasAuth,
      deciders: !cors && answerer === 'backend' && backend?.kind === 'reachable' ? [`${backend.name} ${edits}`] : [],
      varies: false,
    }
  }
}

/** The response, if the backend answers 200 with `own`, which holds no CORS header. */
function respond(handling: Handling, method: string, sent: HeaderList, own: HeaderList): [WireResponse, boolean] {
  const { cors, edit, answerer, hasAuth } = handling
  const decision = cors?.decide({ method, headers: corsHeadersOf(sent) })
  if (decision?.action === 'respond') return [{ status: decision.status, headers: edit(decision.headers) }, false]
  const headers = edit(cors && decision ? cors.responseHeaders(decision, own, edit) : own)
  // Only a preflight's status matters. It carries no credentials, so an auth server is assumed to deny it.
  return [{ status: answerer === 'backend' && !hasAuth ? 200 : 400, headers }, true]
}

function causeIn(page: PageRequest, response: WireResponse): Pick<Result, 'cause' | 'refusedHeaders'> {
  const fails = (method: string, headers: PageRequest['headers'], credentials = page.credentials): boolean =>
    checkPreflight({ ...page, method, headers, credentials }, response).length > 0
  if (fails('GET', [], false)) return { cause: 'origins' }
  if (fails('GET', [])) return { cause: 'credentials' }
  if (fails(page.method, [])) return { cause: 'methods' }
  return { cause: 'headers', refusedHeaders: page.headers.filter((one) => fails('GET', [one])).map(([name]) => name) }
}

/** `own` is the headers of the backend's response. */
export function play({ preflight, request }: Handlings, page: PageRequest, own: HeaderList = []): Result {
  const stopped = (by: Handling): Result['verdict'] =>
    !by.cors && by.answerer === 'backend' ? 'left-to-backend' : 'blocked'
  if (preflightCauses(page).length > 0) {
    const [response] = respond(preflight, 'OPTIONS', preflightHeaders(page).flat(), [])
    if (checkPreflight(page, response).length > 0)
      return { verdict: stopped(preflight), answerer: 'preflight', ...causeIn(page, response) }
  }
  const [{ headers }, passed] = respond(request, page.method, ['origin', page.origin], own)
  const response = { status: 200, headers }
  const answerer = passed ? request.answerer : 'enforce'
  if (checkResponse(page, response).length > 0)
    return { verdict: stopped(request), answerer, ...causeIn(page, response) }
  return { verdict: answerer === 'redirect' ? 'redirected' : 'allowed', answerer, readable: response }
}
