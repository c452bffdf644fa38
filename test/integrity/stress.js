// The integrity stress: seeded requests of every kind, many at once, through one `corsway serve`. Linux only.
//
// plan.js says what happens to each request. clients.js and backends.js act on that, bodies.js checks every byte, and
// trial.js decides whether the plan explains a failure. A seed fixes the plans, but not how they interleave.
import { setTimeout as sleep } from 'node:timers/promises'
import { authority } from '../support/certificates.js'
import { Backend } from './backends.js'
import { Clients, HOST } from './clients.js'
import { startGateway } from './gateway.js'
import { describe, isHttp2, pathOf, planOf, PROTOCOLS } from './plan.js'
import { Trial } from './trial.js'

const CONCURRENCY = 24
const REQUESTS_PER_RELOAD = 100

/** In seconds: six times the longest wait that a plan causes, which is the gateway's stall timeout. */
const HANG_LIMIT = 60

/** No request is begun after this many failures. */
const MAX_FAILURES = 20

function startBackends(owner, run, certificate) {
  const backends = PROTOCOLS.flatMap((protocol) => [
    new Backend(protocol, protocol, 'backend', run),
    new Backend(`${protocol}-mirror`, protocol, 'mirror', run),
    ...(isHttp2(protocol) ? [new Backend(`${protocol}-volatile`, protocol, 'backend', run)] : []),
  ])
  return Promise.all(backends.map((backend) => backend.listen(owner, certificate)))
}

/** The clients have left. The backends keep their connections, so it is the gateway that must close each one. */
async function checkDescriptors(gateway, report, hangLimit) {
  const deadline = performance.now() + hangLimit * 1000
  let left
  while ((left = gateway.addedDescriptors()).length > 0 && performance.now() < deadline) await sleep(100)
  if (left.length === 0) return
  report({ kind: 'leaked descriptor', detail: `After ${hangLimit} idle seconds, these are open: ${left.join('; ')}.` })
}

function textOf({ kind, detail, plan }, seed, gateway) {
  const title = `${kind}: seed ${seed}, ${plan ? `request ${plan.id}, ` : ''}Node ${process.version}`
  const logged = plan ? gateway.accessLogOf(pathOf(plan)).map((line) => `The gateway logged ${line}`) : []
  return [title, detail, ...(plan ? describe(plan) : []), ...logged].join('\n  ')
}

/**
 * Sends the requests with these numbers. `owner.teardown` takes what is to be stopped afterwards.
 * Returns the `failures`, each with a `kind` and a `text`, the plans that were `served` whole, and the count of `reloads`.
 */
export async function stress(owner, { seed, ids, hangLimit = HANG_LIMIT }) {
  const failures = []
  const run = { seed, trials: new Map(), report: (failure) => void failures.push(failure) }
  const { ca, issue } = await authority()
  const certificates = [await issue(HOST), await issue(HOST)]
  const backends = await startBackends(owner, run, certificates[0])
  const gateway = await startGateway(owner, backends, { ca, certificates })
  const clients = new Clients(run, gateway.ports, ca)
  owner.teardown(() => clients.close())

  const served = []
  let reloads = 0
  let reloading
  let exit
  gateway.exited.then((status) => (exit = status))

  async function reload() {
    const reloader = new Trial(undefined, run.report, hangLimit)
    // It throws only if the gateway has exited, which is reported below.
    const done = gateway.reload().then(
      () => reloads++,
      () => {},
    )
    await reloader.watch('the gateway has not reloaded', done)
    reloading = undefined
  }

  async function work() {
    while (run.trials.size < ids.length && failures.length < MAX_FAILURES && exit === undefined) {
      const plan = planOf(seed, ids[run.trials.size])
      const trial = new Trial(plan, run.report, hangLimit)
      run.trials.set(plan.id, trial)
      if (run.trials.size % REQUESTS_PER_RELOAD === 0) reloading ??= reload()
      const response = await clients.send(trial)
      if (response?.status === 200 && response.ending === 'whole') served.push(plan)
    }
  }

  await Promise.all(Array.from({ length: CONCURRENCY }, work))
  await reloading
  clients.close()
  // /proc has no entry for a process that has exited.
  await checkDescriptors(gateway, run.report, hangLimit).catch((error) =>
    error.code === 'ENOENT' || error.code === 'ESRCH' ? gateway.exited : Promise.reject(error),
  )
  // A request can reach its backend after its client has left.
  for (const trial of run.trials.values()) await trial.settled()

  for (const detail of gateway.faults()) failures.unshift({ kind: 'logged fault', detail })
  if (exit !== undefined) failures.unshift({ kind: 'crash', detail: `The gateway exited with ${exit}.` })
  return { failures: failures.map((one) => ({ kind: one.kind, text: textOf(one, seed, gateway) })), served, reloads }
}
