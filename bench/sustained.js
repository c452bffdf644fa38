// Memory under minutes of HTTP/2 load. V8 goes on growing its heap for longer than the other sections last.
import { setTimeout as sleep } from 'node:timers/promises'
import { BASELINE, buildBaseline } from './baseline.js'
import { LONG_HTTP2 } from './h2load.js'
import { printTable, residentMb, round } from './rig.js'
import { startCorswayOverTls } from './tls.js'

const DURATION = Number(process.env.BENCH_SUSTAINED_SECONDS ?? 300)

/** The seconds at which the resident set is read, which tells a plateau from a leak. */
const READINGS = [1, 2, 3, 4, 5].map((fifths) => (DURATION * fifths) / 5)

export async function sustained(backend) {
  const builds = [['Corsway', {}]]
  if (process.env.BENCH_BASELINE) builds.push([`Corsway at ${BASELINE}`, { cli: buildBaseline() }])
  const rows = []
  for (const [name, options] of builds) {
    const server = await startCorswayOverTls(backend, options)
    const [result, ...resident] = await Promise.all([
      round(server, LONG_HTTP2, { seconds: DURATION }),
      ...READINGS.map((seconds) => sleep(seconds * 1000).then(() => residentMb(server.pid))),
    ])
    if (!result) throw new Error(`${name} failed requests under the load`)
    rows.push([name, result.perSecond, ...resident, result.peak])
    await server.stop()
  }
  const head = ['Proxy', 'Requests a second', ...READINGS.map((seconds) => `At ${seconds} s`), 'Peak']
  printTable(`Memory in MB, under ${DURATION} s of HTTP/2 over TLS`, head, rows)
}
