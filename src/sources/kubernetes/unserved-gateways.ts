// A Deployment with `--gateway` serves one Gateway, and Corsway creates no Deployments. So another Gateway of the class
// would say "Waiting for controller" forever. This file tells its owner why, with a Warning Event and a log line. It
// never writes that Gateway's status, which belongs to whichever Deployment comes to serve it.
import { createHash } from 'node:crypto'
import { setTimeout as sleep } from 'node:timers/promises'
import { z } from 'zod'
import { CONTROLLER_NAME } from '../../compile/status.js'
import { hasStatus, type KubernetesApi } from './api.js'
import { backoffDelay, type Reporter, reportError } from './reporter.js'
import type { Entry, Store } from './store.js'

/** In milliseconds. A check reads only the store. */
const CHECK_INTERVAL = 2000

/** A Gateway younger than this many milliseconds is not reported, since its own Deployment may still be starting. */
const GRACE_PERIOD = 30_000

/** The API server deletes an Event after 1 hour by default, so the warning is repeated every 30 minutes. */
const REPEAT_INTERVAL = 30 * 60_000

/** An object's name has at most 253 characters, and an Event's name adds a suffix to its Gateway's. */
const MAX_NAME_PREFIX = 200

const gatewayStatus = z.object({ conditions: z.array(z.object({ type: z.string(), status: z.string() })) })

export class UnservedGateways {
  readonly #api: KubernetesApi
  readonly #store: Store
  readonly #reporter: Reporter
  /** The Gateway that this Deployment serves, as `namespace/name`. */
  readonly #own: string
  /** For each unserved Gateway's UID, the last repeat interval in which it was logged, and in which it got an Event. */
  readonly #logged = new Map<string | undefined, number>()
  readonly #recorded = new Map<string | undefined, number>()
  #ownProblem: string | undefined

  constructor(api: KubernetesApi, store: Store, reporter: Reporter, own: string) {
    this.#api = api
    this.#store = store
    this.#reporter = reporter
    this.#own = own
  }

  /** Runs until the signal aborts. Only the leader reports other Gateways. */
  async run(signal: AbortSignal, isLeading: () => boolean): Promise<void> {
    for (let failures = 0; !signal.aborted;) {
      let pause = CHECK_INTERVAL
      try {
        this.#checkOwn()
        if (isLeading()) await this.#reportOthers(signal)
        failures = 0
      } catch (error) {
        if (signal.aborted) return
        reportError(this.#reporter, 'Event', error)
        pause = Math.max(pause, backoffDelay(failures++, error))
      }
      await sleep(pause, null, { signal }).catch(() => undefined)
    }
  }

  /** A `--gateway` that is missing or has another controller leaves this Deployment with nothing to serve. */
  #checkOwn(): void {
    const [namespace, name = ''] = this.#own.split('/')
    const entry = this.#store.get('Gateway', { namespace, name })
    let problem = entry ? undefined : `there is no Gateway ${this.#own}; create it, or correct --gateway`
    if (entry?.resource?.kind === 'Gateway' && !this.#isOurClass(entry.resource.spec.gatewayClassName)) {
      problem =
        `Gateway ${this.#own} has the class ${entry.resource.spec.gatewayClassName}, which is not Corsway's; ` +
        `set its gatewayClassName to a GatewayClass whose controllerName is ${CONTROLLER_NAME}`
    }
    if (problem && problem !== this.#ownProblem) this.#reporter.log.warn({ gateway: this.#own }, problem)
    this.#ownProblem = problem
  }

  async #reportOthers(signal: AbortSignal): Promise<void> {
    const interval = Math.floor(Date.now() / REPEAT_INTERVAL)
    const unserved = [...this.#store.entries('Gateway')].filter((entry) => this.#isUnserved(entry))
    for (const reported of [this.#logged, this.#recorded])
      for (const [uid, last] of reported) if (last !== interval) reported.delete(uid)
    for (const entry of unserved.filter(({ uid }) => !this.#logged.has(uid))) {
      this.#reporter.log.warn({ gateway: nameOf(entry) }, this.#messageFor(entry))
      this.#logged.set(entry.uid, interval)
    }
    for (const entry of unserved.filter(({ uid }) => !this.#recorded.has(uid))) {
      await this.#createEvent(entry, interval, signal)
      this.#recorded.set(entry.uid, interval)
    }
  }

  /** The CRD sets `Accepted` to `Unknown`. Any Deployment that serves the Gateway changes that to `True` or `False`. */
  #isUnserved(entry: Entry): boolean {
    const { resource, status } = entry
    if (resource?.kind !== 'Gateway' || nameOf(entry) === this.#own) return false
    if (!this.#isOurClass(resource.spec.gatewayClassName)) return false
    if (Date.now() - Date.parse(resource.metadata.creationTimestamp ?? '') < GRACE_PERIOD) return false
    const conditions = gatewayStatus.safeParse(status).data?.conditions ?? []
    return !conditions.some(({ type, status }) => type === 'Accepted' && status !== 'Unknown')
  }

  #isOurClass(name: string): boolean {
    const resource = this.#store.get('GatewayClass', { name })?.resource
    return resource?.kind === 'GatewayClass' && resource.spec.controllerName === CONTROLLER_NAME
  }

  #messageFor(entry: Entry): string {
    const name = nameOf(entry)
    return (
      `No Corsway Deployment serves Gateway ${name}, and each Gateway needs its own. Install the Helm chart with ` +
      `existingGateway=${name}, or run corsway serve with --gateway=${name}, or attach the routes to Gateway ${this.#own}`
    )
  }

  async #createEvent(entry: Entry, interval: number, signal: AbortSignal): Promise<void> {
    const { apiVersion, kind, namespace, name, uid, resourceVersion } = entry
    // Every Deployment and every new leader chooses the same name, so the API server keeps only one of their Events.
    const suffix = createHash('sha256').update(`${uid} ${interval}`).digest('hex').slice(0, 16)
    const now = new Date().toISOString().replace(/\.\d+/, '')
    const body = {
      metadata: { name: `${name.slice(0, MAX_NAME_PREFIX).replace(/[-.]+$/, '')}.${suffix}` },
      involvedObject: { apiVersion, kind, namespace, name, uid, resourceVersion },
      type: 'Warning',
      reason: 'NoDeployment',
      message: this.#messageFor(entry),
      source: { component: CONTROLLER_NAME },
      firstTimestamp: now,
      lastTimestamp: now,
      count: 1,
    }
    const path = `/api/v1/namespaces/${namespace}/events`
    await this.#api.json({ verb: 'create', resource: 'events', path, body }, signal).catch((error: unknown) => {
      // A quick retry would not help a role without this verb, such as release 0.1.0's, or a terminating namespace.
      if (hasStatus(error, 403) || hasStatus(error, 404)) reportError(this.#reporter, 'Event', error)
      else if (!hasStatus(error, 409)) throw error
    })
  }
}

const nameOf = ({ namespace, name }: Entry): string => `${namespace}/${name}`
