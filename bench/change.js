// What a change has cost, with BENCH_BASELINE set to the commit before it, or to a folder with that build.
import { openSync } from 'node:fs'
import { join } from 'node:path'
import { BASELINE, buildBaseline } from './baseline.js'
import { HTTP2 } from './h2load.js'
import { stopAll, yaml } from './proxies.js'
import { compete, FORWARDED, peakMb, PREFLIGHT, printTable, ratio, startCorsway } from './rig.js'
import { startCorswayOverTls } from './tls.js'

const startPlain = (backend, options) => startCorsway(backend, yaml, options)

const ROWS = [
  { title: 'HTTP/1.1', load: FORWARDED, start: startPlain },
  { title: 'Preflights', load: PREFLIGHT, start: startPlain },
  { title: 'HTTP/2 over TLS', load: HTTP2, start: startCorswayOverTls },
].flatMap((row) => [
  { ...row, title: `${row.title}, log off`, logs: false },
  { ...row, title: `${row.title}, log on`, logs: true },
])

export async function change(backend) {
  const wanted = ROWS.filter(({ title }) => new RegExp(process.env.BENCH_LOADS ?? '', 'i').test(title))
  if (wanted.length === 0) throw new Error(`BENCH_LOADS matches none of: ${ROWS.map(({ title }) => title).join('; ')}`)
  const stdout = openSync(join(backend.cwd, 'access.log'), 'a')
  const cli = buildBaseline()
  const rows = []
  for (const { title, load, start, logs } of wanted) {
    const options = logs ? { flags: [], stdout } : {}
    // Each row has new processes, so that their peaks are those of its load alone.
    const entries = [
      { name: 'Corsway', server: await start(backend, options) },
      { name: BASELINE, server: await start(backend, { ...options, cli }) },
    ]
    const [now, before] = await compete(entries, load)
    const peaks = entries.map(({ server }) => peakMb(server.pid))
    rows.push([title, now.perCpuSecond, before.perCpuSecond, ratio(now, before), ...peaks])
    await stopAll(entries)
  }
  const head = ['Load', 'Now', 'Then', 'Ratio', 'Peak MB now', 'Peak MB then']
  printTable(`Requests a CPU second and peak memory, against ${BASELINE}`, head, rows)
}
