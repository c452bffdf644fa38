// `corsway diff` on 500 routes and on 5,000, for several shapes of configuration and of change.
import { execFileSync } from 'node:child_process'
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { CLI } from '../test/support/cli.js'
import { attached, cors, gatewayOf, httpRoute, prefix, to, toYaml } from '../test/support/manifests.js'
import { median, printTable, ROUNDS } from './rig.js'

const SIZES = [1, 500, 5000]
const RUNS = Math.min(ROUNDS, 3)

const policy = (i, changed) => ({ allowOrigins: [`https://tenant-${i}.example`], allowCredentials: changed })
const route = (i, host, matches, own) =>
  httpRoute(`route-${i}`, {
    parentRefs: [{ name: 'g' }],
    hostnames: [host],
    rules: [{ matches, filters: own ? [cors(own)] : [], backendRefs: to() }],
  })
const onOneHost = (i, matches, changed) => route(i, 'api.example', matches, policy(i, changed))

/** Each gives route `i`, before or after the change. */
const SHAPES = {
  'One host, one route changed': (i, after) => onOneHost(i, prefix(`/r${i}`), after && i === 0),
  'One host, every route changed': (i, after) => onOneHost(i, prefix(`/r${i}`), after),
  'A host each, every route changed': (i, after) => route(i, `h${i}.example`, prefix('/api'), policy(i, after)),
  "No filters, the Gateway's policy changed": (i) => route(i, 'api.example', prefix(`/r${i}`)),
  'A path expression each, every route changed': (i, after) =>
    onOneHost(i, [{ path: { type: 'RegularExpression', value: `/r${i}/\\d+` } }], after),
  'A header value each, every route changed': (i, after) =>
    onOneHost(i, [{ headers: [{ name: 'accept-language', value: `t${i}` }] }], after),
}

/** The CPU seconds of the whole command, as the shell's `times` gives them. */
function secondsFor(folder, shape, count) {
  for (const [file, after] of Object.entries({ 'old.yaml': false, 'new.yaml': true })) {
    const routes = Array.from({ length: count }, (_, i) => shape(i, after))
    const site = routes[0].spec.rules[0].filters.length > 0 ? [] : attached('site', ['Gateway g'], policy(0, after))
    writeFileSync(
      join(folder, file),
      toYaml(gatewayOf('g', [{ name: 'web', port: 80, protocol: 'HTTP' }]), site, routes),
    )
  }
  const run = () => {
    const script = '"$0" "$1" diff old.yaml new.yaml | tail -n 1; times'
    const output = execFileSync('bash', ['-c', script, process.execPath, CLI], { cwd: folder, encoding: 'utf8' })
    if (!/^Findings: [1-9]\d* wider, 0 narrower/.test(output)) throw new Error(`diff printed: ${output}`)
    const [user, system] = [...output.matchAll(/(\d+)m([\d.]+)s/g)].slice(-2).map(([, m, s]) => 60 * m + Number(s))
    return user + system
  }
  return median(Array.from({ length: RUNS }, run))
}

export function diffing() {
  const folder = mkdtempSync(join(tmpdir(), 'corsway-'))
  try {
    const rows = Object.entries(SHAPES).map(([name, shape]) => {
      const [start, small, large] = SIZES.map((count) => secondsFor(folder, shape, count))
      return [name, small - start, large - start, `${((large - start) / (small - start)).toFixed(1)}x`]
    })
    printTable('corsway diff, in CPU seconds beyond those for one route', ['Routes', '500', '5,000', 'Ratio'], rows)
  } finally {
    rmSync(folder, { recursive: true })
  }
}
