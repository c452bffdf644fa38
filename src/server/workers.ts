import cluster, { type Worker } from 'node:cluster'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { fileURLToPath } from 'node:url'
import type { Logger } from 'pino'
import { sumMetrics } from '../admin/exposition.js'
import type { Metric } from '../admin/metric.js'
import type { Applied } from '../proxy/proxy.js'
import type { Resource } from '../resources/kinds.js'
import type { Compiled } from '../compile/compile.js'
import type { CompileOptions } from '../compile/options.js'
import type { DataPlane, DataPlaneOptions } from './data-plane.js'
import { type WorkerResult, type Calls, HELLO } from './worker-messages.js'

/** If a worker dies within this many milliseconds of its start, its replacement waits as long. */
const CRASH_LOOP = 1000

/** Milliseconds that a scrape waits for a worker, and that a worker gets beyond its deadline to exit. */
const WORKER_GRACE = 2000

interface Served {
  readonly resources: readonly Resource[]
  readonly options: CompileOptions
}

/** The primary's end of one worker. */
class WorkerLink {
  readonly worker: Worker = cluster.fork()
  readonly exited = once(this.worker, 'exit').catch(() => undefined)
  readonly born = performance.now()
  readonly #waiting = new Map<number, (result: unknown) => void>()
  readonly #ready: Promise<unknown>
  #sent = new Map<Resource, number>()
  #options: CompileOptions | undefined
  #lastId = HELLO
  /** As of the last scrape. */
  metrics: Metric[] = []

  constructor(options: DataPlaneOptions) {
    // A broken IPC channel is handled as an exit.
    this.worker.on('error', () => undefined)
    this.worker.on('message', ({ id, result }: WorkerResult) => this.#waiting.get(id)?.(result))
    this.worker.on('exit', () => this.#waiting.forEach((settle) => settle(undefined)))
    this.#ready = this.#answerTo(HELLO)
    void this.ask('start', options)
  }

  /** Undefined if the worker died first. */
  async ask<K extends keyof Calls>(call: K, argument: Calls[K][0]): Promise<Calls[K][1] | undefined> {
    await this.#ready
    if (this.worker.isDead()) return undefined
    const id = ++this.#lastId
    this.worker.send({ id, call, argument })
    // The worker answers each call as Calls says.
    return (await this.#answerTo(id)) as Calls[K][1] | undefined
  }

  apply({ resources, options }: Served): Promise<Applied | undefined> {
    const before = this.#sent
    this.#sent = new Map(resources.map((resource) => [resource, before.get(resource) ?? ++this.#lastId]))
    const added = [...this.#sent].flatMap(([resource, id]): [number, Resource][] =>
      before.has(resource) ? [] : [[id, resource]],
    )
    const changedOptions = options === this.#options ? undefined : (this.#options = options)
    return this.ask('apply', { added, order: [...this.#sent.values()], options: changedOptions })
  }

  #answerTo(id: number): Promise<unknown> {
    return new Promise((resolve) => {
      this.#waiting.set(id, (result) => {
        this.#waiting.delete(id)
        resolve(result)
      })
    })
  }
}

/** Several processes that share the listening sockets. */
export class Workers implements DataPlane {
  readonly #options: DataPlaneOptions
  readonly #log: Logger
  readonly #onRestart: () => void
  readonly #links = new Set<WorkerLink>()
  #served: Served | undefined
  #closing = false
  /** The counters of workers that have died, so that no total ever decreases. */
  #inherited: Metric[] = []

  constructor(count: number, options: DataPlaneOptions, log: Logger, onRestart: () => void) {
    this.#options = options
    this.#log = log
    this.#onRestart = onRestart
    cluster.setupPrimary({
      exec: fileURLToPath(new URL('worker.js', import.meta.url)),
      args: [],
      serialization: 'advanced',
    })
    for (let i = 0; i < count; i++) this.#spawn()
  }

  async apply({ context: { options } }: Compiled, resources: readonly Resource[]): Promise<Applied> {
    const before = this.#served
    const served = (this.#served = { resources, options })
    const results = (await Promise.all(Array.from(this.#links, (link) => link.apply(served)))).filter(
      (result) => !!result,
    )
    const failed = results.find(({ unbound }) => Object.keys(unbound).length > 0)
    if (failed && options.source === 'files') this.#served = before
    return failed ?? results[0] ?? { urls: [], unbound: {} }
  }

  async metrics(): Promise<Metric[][]> {
    const refresh = async (link: WorkerLink): Promise<void> => {
      link.metrics = (await link.ask('metrics', null)) ?? link.metrics
    }
    await Promise.race([Promise.all(Array.from(this.#links, refresh)), sleep(WORKER_GRACE, null, { ref: false })])
    return [this.#inherited, ...Array.from(this.#links, ({ metrics }) => metrics)]
  }

  drain(delay: number): void {
    for (const link of this.#links) void link.ask('drain', delay)
  }

  async close(): Promise<boolean> {
    this.#closing = true
    const results = await Promise.all(
      Array.from(this.#links, async (link) => {
        const kill = setTimeout(() => link.worker.process.kill('SIGKILL'), this.#options.drainTimeout + WORKER_GRACE)
        const whole = await link.ask('close', null)
        if (link.worker.isConnected()) link.worker.process.disconnect()
        await link.exited
        clearTimeout(kill)
        return whole === true
      }),
    )
    return results.every(Boolean)
  }

  #spawn(): void {
    if (this.#closing) return
    const link = new WorkerLink(this.#options)
    const { pid } = link.worker.process
    this.#links.add(link)
    const serving = this.#served ? link.apply(this.#served) : Promise.resolve()
    void serving.then(() => this.#log.info({ pid }, 'worker started'))
    link.worker.on('exit', (code, signal) => {
      this.#links.delete(link)
      if (this.#closing) return
      this.#log.error({ pid, code, signal }, 'worker died, and is being replaced')
      this.#onRestart()
      const counts = link.metrics.filter(({ name }) => name.startsWith('corsway_'))
      void sumMetrics([this.#inherited, counts]).then((sum) => (this.#inherited = sum))
      setTimeout(() => this.#spawn(), performance.now() - link.born < CRASH_LOOP ? CRASH_LOOP : 0)
    })
  }
}
