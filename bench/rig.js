// The proxy on one core. wrk, the backend and this script on the other.
import { execFile, execFileSync } from 'node:child_process'
import { readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { nginxCommand, nginxFile } from '../test/peers/nginx.js'
import { launch } from '../test/peers/peers.js'
import { CLI } from '../test/support/cli.js'
import { freePort, send } from '../test/support/http.js'
import { cors, httpRoute, prefix, to, toYaml } from '../test/support/manifests.js'

export const PROXY_CPU = '0'
export const LOAD_CPU = '1'
export const ROUNDS = Number(process.env.BENCH_ROUNDS ?? 9)
export const SECONDS = Number(process.env.BENCH_SECONDS ?? 2)
const WARM_UP_SECONDS = Number(process.env.BENCH_WARM_UP ?? 6)
const CONNECTIONS = 64
const TICKS_PER_SECOND = Number(execFileSync('getconf', ['CLK_TCK']))

export const ORIGIN = 'https://eu.app.example'

export const policyFor = (...more) => ({
  allowOrigins: ['https://app.example', 'https://*.app.example', ...more],
  allowMethods: ['GET', 'POST', 'PUT', 'DELETE'],
  allowHeaders: ['Authorization', 'Content-Type'],
  exposeHeaders: ['X-Request-Id'],
  allowCredentials: true,
  maxAge: 600,
})

const BROWSER = {
  Connection: 'keep-alive',
  'User-Agent': 'Mozilla/5.0 (X11; Linux x86_64) AppleWebKit/537.36 (KHTML, like Gecko) Chrome/140.0.0.0 Safari/537.36',
  Accept: '*/*',
  Origin: ORIGIN,
  'Sec-Fetch-Site': 'same-site',
  'Sec-Fetch-Mode': 'cors',
  'Sec-Fetch-Dest': 'empty',
  Referer: `${ORIGIN}/`,
  'Accept-Encoding': 'gzip, deflate, br, zstd',
  'Accept-Language': 'en-US,en;q=0.9',
}

export const FORWARDED = { method: 'GET', status: 200, headers: { ...BROWSER, Cookie: `session=${'a'.repeat(48)}` } }
export const PREFLIGHT = {
  method: 'OPTIONS',
  headers: {
    ...BROWSER,
    'Access-Control-Request-Method': 'PUT',
    'Access-Control-Request-Headers': 'authorization,content-type',
  },
}

export const POST = {
  method: 'POST',
  headers: { ...FORWARDED.headers, 'Content-Type': 'application/json', 'Content-Length': 1024 },
  body: 'x'.repeat(1024),
}
export const LARGE = { ...FORWARDED, path: '/large' }

export function median(values) {
  const sorted = values.toSorted((a, b) => a - b)
  const middle = (sorted.length - 1) / 2
  return (sorted[Math.floor(middle)] + sorted[Math.ceil(middle)]) / 2
}

function processTree(pid) {
  const children = readdirSync(`/proc/${pid}/task`).flatMap((task) =>
    readFileSync(`/proc/${pid}/task/${task}/children`, 'utf8').split(' '),
  )
  return [pid, ...children.filter(Boolean).flatMap(processTree)]
}
const sumOver = (pid, read) => processTree(pid).reduce((sum, one) => sum + read(one), 0)

/** User and system time, of every thread and child. */
export const cpuSeconds = (pid) =>
  sumOver(pid, (one) => {
    const fields = readFileSync(`/proc/${one}/stat`, 'utf8').split(') ')[1].split(' ')
    return (Number(fields[11]) + Number(fields[12])) / TICKS_PER_SECOND
  })

const statusMb = (pid, field) =>
  sumOver(pid, (one) => {
    const [, kibibytes] = new RegExp(`${field}:\\s+(\\d+)`).exec(readFileSync(`/proc/${one}/status`, 'utf8'))
    return (kibibytes * 1024) / 1e6
  })

export const residentMb = (pid) => statusMb(pid, 'VmRSS')

/** The largest resident set since the process began, which the kernel records, so no spike is missed. */
export const peakMb = (pid) => statusMb(pid, 'VmHWM')

export async function startBackend() {
  const port = await freePort()
  const body = JSON.stringify({
    items: Array.from({ length: 8 }, (_, id) => ({ id, name: `item ${id}`, price: 100 + id })),
  })
  const server = `server {
    listen 127.0.0.1:${port}; default_type application/json; add_header X-Request-Id $connection_requests;
    location / { return 200 '${body}'; }
    location /api/large { sendfile on; root .; try_files /large =404; }
  }`
  const files = () => ({ 'nginx.conf': nginxFile([server]), large: Buffer.alloc(2 ** 20) })
  const backend = { name: 'the backend', command: nginxCommand, files }
  return { port, ...(await launch(backend, { port }, { cpus: LOAD_CPU })) }
}

/** Routes that each have a policy of their own, and differ by path or by host. */
export function manyRoutes(count, by) {
  const targets = Array.from({ length: count }, (_, i) => ({
    host: by === 'host' ? `h${i}.api.example` : 'api.example',
    base: by === 'host' ? '/api' : `/api-${i}`,
  }))
  const route = ({ host, base }, i) =>
    httpRoute(`route-${i}`, {
      hostnames: [host],
      rules: [{ matches: prefix(base), filters: [cors(policyFor(`https://tenant-${i}.example`))], backendRefs: to() }],
    })
  return { yaml: targets.map((target, i) => toYaml(route(target, i))).join('---\n'), targets }
}

/** The shipped command, with metrics on. */
export async function startCorsway(
  backend,
  yaml,
  {
    flags = ['--no-access-log'],
    cpus = PROXY_CPU,
    stdout,
    node = [],
    cli = CLI,
    admin = true,
    secure = false,
    port,
    under = [],
  } = {},
) {
  port ??= await freePort()
  const adminPort = await freePort()
  const args = `serve --config routes.yaml ${secure ? '--port-map 443=' : '--port '}${port} --backend api=http://127.0.0.1:${backend.port}`
  const peer = {
    name: 'Corsway',
    command: [
      ...under,
      process.execPath,
      ...node,
      cli,
      ...args.split(' '),
      ...(admin ? ['--admin-port', adminPort] : []),
      ...flags,
    ],
    files: () => ({ 'routes.yaml': yaml }),
  }
  const server = await launch(peer, { port }, { cpus, stdout })
  const metrics = async () => {
    const { body } = await send(`http://127.0.0.1:${adminPort}/metrics`)
    return (name) => Number(new RegExp(`^${name} (.*)`, 'm').exec(body)?.[1])
  }
  return { ...server, metrics, admin: `http://127.0.0.1:${adminPort}` }
}

const ONE_TARGET = [{ host: 'api.example', base: '/api' }]

export const onLoadCpu = async (...command) =>
  (await promisify(execFile)('taskset', ['--cpu-list', LOAD_CPU, ...command])).stdout

/** Times are in microseconds. */
async function wrk(server, { method, headers, body = '' }, requested, seconds, connections) {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}\r\n`)
  const requests = requested.map(({ host, path }) =>
    JSON.stringify(`${method} ${path} HTTP/1.1\r\nHost: ${host}\r\n${lines.join('')}\r\n${body}`),
  )
  const script = join(server.cwd, 'load.lua')
  writeFileSync(
    script,
    `local requests, at = {${requests.join(',\n')}}, 0
    function request() at = (at + 1237) % #requests; return requests[at + 1] end
    function done(summary, latency)
      local e = summary.errors
      print(string.format("RESULT %d %d %d %d", summary.requests, summary.duration, latency:percentile(99), e.connect + e.read + e.write + e.status + e.timeout))
    end`,
  )
  const output = await onLoadCpu(
    'wrk',
    '-t1',
    `-c${connections}`,
    `-d${seconds}s`,
    '--timeout',
    '10s',
    '-s',
    script,
    server.url,
  )
  const [count, time, p99, errors] = /RESULT (.*)/.exec(output)[1].split(' ').map(Number)
  return { count, time, p99, errors }
}

/** One round, from the load's `generator` or else from wrk. Undefined if it had any error. */
export async function round(server, load, { targets = ONE_TARGET, seconds = SECONDS, connections = CONNECTIONS } = {}) {
  const { method, headers, body, path = '/items?page=2', generator = wrk } = load
  const requested = targets.map(({ host, base }) => ({ host, path: base + path }))
  const last = requested.at(-1)
  const probe = await send(server.url + last.path, {
    method,
    body,
    ca: server.ca,
    headers: { ...headers, Host: last.host },
  })
  if (probe.status >= 300 || probe.headers['access-control-allow-origin'] !== ORIGIN)
    throw new Error(`${server.url} does not apply the policy`)

  const before = cpuSeconds(server.pid)
  const { count, time, p99, errors } = await generator(server, load, requested, seconds, connections)
  const cpu = cpuSeconds(server.pid) - before
  if (errors > 0 || count === 0) return void console.error(`A round is void: ${errors} errors in ${count} requests.`)
  return {
    perCpuSecond: count / cpu,
    perSecond: count / (time / 1e6),
    p99: p99 / 1000,
    memory: residentMb(server.pid),
    peak: peakMb(server.pid),
  }
}

/** Warms each entry up, and then lets them take turns under that load. */
export async function compete(entries, load) {
  for (const { server, targets } of entries) await round(server, load, { targets, seconds: WARM_UP_SECONDS })
  return takeTurns(entries, ({ server, targets }) => round(server, load, { targets }))
}

/** Gives each entry's medians and rounds. Every other round runs in reverse, so that no entry always goes first. */
export async function takeTurns(entries, measure) {
  const rounds = entries.map(() => [])
  const order = [...entries.keys()]
  for (let n = 0; n < ROUNDS; n++) {
    for (const i of n % 2 === 0 ? order : order.toReversed()) rounds[i].push(await measure(entries[i]))
  }
  return entries.map(({ name }, i) => {
    const good = rounds[i].filter(Boolean)
    if (good.length <= ROUNDS / 2) throw new Error(`most rounds of ${name} were void`)
    const medians = Object.keys(good[0]).map((key) => [key, median(good.map((one) => one[key]))])
    return { name, rounds: rounds[i], ...Object.fromEntries(medians) }
  })
}

/** The median of the ratios within each round, which a machine's drift disturbs least, and their range. */
export function ratio(a, b, key = 'perCpuSecond') {
  const ratios = a.rounds.flatMap((one, n) => (one && b.rounds[n] ? one[key] / b.rounds[n][key] : []))
  return `${median(ratios).toFixed(2)}x (${Math.min(...ratios).toFixed(2)}–${Math.max(...ratios).toFixed(2)})`
}

export function printTable(title, head, rows) {
  const cell = (value) =>
    typeof value === 'number' ? value.toLocaleString('en', { maximumFractionDigits: value < 100 ? 1 : 0 }) : value
  console.log(
    `\n${title}\n\n${[head, head.map(() => '---'), ...rows].map((row) => `| ${row.map(cell).join(' | ')} |`).join('\n')}`,
  )
}
