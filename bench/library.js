// A preflight through a middleware, with no socket. Each contender runs in a process of its own, so that none of them
// shapes the compiled code of another.
import { execFileSync } from 'node:child_process'
import { ServerResponse } from 'node:http'
import cors from 'cors'
import { corsMiddleware } from 'corsway/node'
import { median, policyFor, PREFLIGHT, printTable, PROXY_CPU, ratio, ROUNDS } from './rig.js'

const CALLS = 200_000
const domains = (count) => Array.from({ length: count }, (_, i) => `tenant-${i}.example`)
const { allowMethods, allowHeaders, exposeHeaders, maxAge } = policyFor()

const MIDDLEWARES = {
  corsway: (count) =>
    corsMiddleware({ ...policyFor(), allowOrigins: domains(count).map((domain) => `https://*.${domain}`) }),
  cors: (count) =>
    cors({
      origin: domains(count).map((domain) => new RegExp(`^https://([a-z0-9-]+\\.)+${domain.replaceAll('.', '\\.')}$`)),
      ...{
        methods: allowMethods,
        allowedHeaders: allowHeaders,
        exposedHeaders: exposeHeaders,
        credentials: true,
        maxAge,
      },
    }),
}

/** Only keeps what it is given, which leaves the middleware's own work. */
class BareResponse {
  headers = {}
  getHeader(name) {
    return this.headers[name]
  }
  setHeader(name, value) {
    this.headers[name] = value
  }
  writeHead(status, headers) {
    this.headers = headers
  }
  end() {}
}

const RESPONSES = { bare: () => new BareResponse(), node: (request) => new ServerResponse(request) }

const FIELDS = Object.entries(PREFLIGHT.headers).map(([name, value]) => [name.toLowerCase(), value])

/** As Node's parser builds one: field by field, and with a new string, whose hash V8 does not know yet. */
function requestFrom(origin) {
  const headers = {}
  for (const [name, value] of FIELDS) headers[name] = name === 'origin' ? origin.toString('latin1') : value
  return { method: 'OPTIONS', httpVersionMajor: 1, httpVersionMinor: 1, headers }
}

function measure(library, count, kind) {
  const middleware = MIDDLEWARES[library](Number(count))
  const origins = Array.from({ length: 64 }, (_, i) => Buffer.from(`https://app.${domains(Number(count))[i % count]}`))
  const batch = () => {
    const requests = Array.from({ length: 1000 }, (_, i) => requestFrom(origins[i % 64]))
    let response
    const began = performance.now()
    for (const request of requests) middleware(request, (response = RESPONSES[kind](request)))
    const took = performance.now() - began
    if (!JSON.stringify(response._header ?? response.headers).includes(requests.at(-1).headers.origin))
      throw new Error('the origin was refused')
    return took
  }
  return median(Array.from({ length: CALLS / 1000 }, batch)) * 1000
}

export function library() {
  const rows = Object.entries({ bare: 'The middleware alone', node: "With Node's ServerResponse" }).map(
    ([kind, title]) => {
      const contenders = [
        ['corsway', 1],
        ['corsway', 64],
        ['cors', 64],
      ].map((args) => ({ args, rounds: [] }))
      for (let n = 0; n < ROUNDS; n++) {
        for (const { args, rounds } of contenders) {
          rounds.push({
            ns: Number(
              execFileSync('taskset', ['--cpu-list', PROXY_CPU, process.execPath, import.meta.filename, ...args, kind]),
            ),
          })
        }
      }
      const [one, many, theirs] = contenders
      return [
        title,
        ...contenders.map(({ rounds }) => median(rounds.map(({ ns }) => ns))),
        ratio(theirs, many, 'ns'),
        ratio(many, one, 'ns'),
      ]
    },
  )
  printTable(
    'A library preflight, in ns',
    ['', 'Corsway, 1', 'Corsway, 64', 'cors, 64', 'Corsway against cors', '64 against 1'],
    rows,
  )
}

if (process.argv[1] === import.meta.filename) console.log(measure(...process.argv.slice(2)))
