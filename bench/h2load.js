// The loads that h2load generates, over HTTP/2 and TLS. Times are in microseconds.
import { readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { FORWARDED, onLoadCpu } from './rig.js'

/** In flight on each connection. */
const STREAMS = 8

/** Like a browser, it names the host in SNI. It connects to loopback, and never looks the name up. */
async function h2load(server, { headers }, [{ host, path }], flags) {
  const fields = Object.entries(headers).filter(([name]) => name !== 'Connection')
  const output = await onLoadCpu(
    'h2load',
    ...flags,
    ...fields.flatMap((field) => ['-H', field.join(': ')]),
    `--connect-to=${new URL(server.url).host}`,
    `https://${host}${path}`,
  )
  if (!output.includes('Application protocol: h2')) throw new Error(`${server.url} does not speak HTTP/2`)
  const [, count, errors] = /(\d+) succeeded, (\d+) failed/.exec(output).map(Number)
  return { count, errors }
}

/** Gives `generate` the flag that logs each request, and adds the p99 and the elapsed time to its result. */
async function timed(server, generate) {
  const log = join(server.cwd, 'h2load.tsv')
  writeFileSync(log, '')
  const began = performance.now()
  const result = await generate(`--log-file=${log}`)
  const time = (performance.now() - began) * 1000
  const rows = readFileSync(log, 'utf8').trim().split('\n')
  const times = rows.map((row) => Number(row.split('\t')[2])).sort((a, b) => a - b)
  return { ...result, time, p99: times[Math.floor(times.length * 0.99)] }
}

/** As many requests in flight as with wrk, as streams on a few connections. */
const multiplexed = (seconds, connections) => [`-c${connections / STREAMS}`, `-m${STREAMS}`, `-D${seconds}`]

export const HTTP2 = {
  ...FORWARDED,
  generator: (server, load, requested, seconds, connections) =>
    timed(server, (log) => h2load(server, load, requested, [...multiplexed(seconds, connections), log])),
}

/** With no log of the requests, which would be millions of lines, and so with no p99. */
export const LONG_HTTP2 = {
  ...FORWARDED,
  generator: async (server, load, requested, seconds, connections) => ({
    ...(await h2load(server, load, requested, multiplexed(seconds, connections))),
    time: seconds * 1e6,
  }),
}

/** Batches of connections, each with a full handshake and one request. h2load never resumes a TLS session. */
export const NEW_CONNECTIONS = {
  ...FORWARDED,
  generator: (server, load, requested, seconds, connections) =>
    timed(server, async (log) => {
      const total = { count: 0, errors: 0 }
      for (const end = performance.now() + seconds * 1000; performance.now() < end;) {
        const { count, errors } = await h2load(server, load, requested, [`-c${connections}`, `-n${connections}`, log])
        total.count += count
        total.errors += errors
      }
      return total
    }),
}
