// `diff` misses nothing that `explain` or a running gateway shows, and says nothing that they contradict.
import assert from 'node:assert/strict'
import fc from 'fast-check'
import { RE2JS } from 're2js'
import t from 'tap'
import { explain } from '../../../dist/src/advice/explain/walk.js'
import { hostnamesIntersect } from '../../../dist/src/routing/host-map.js'
import { gateway } from '../../support/gateway.js'
import { backend, send } from '../../support/http.js'
import { holds } from '../../support/property.js'
import { pairs, probes } from './generated.js'
import { configurationOf, contradictions, explainer, isReportOnly, reportOn } from './support.js'

/** Probes come from a seed, so that a failure shrinks only the configurations. */
const seeds = fc.noShrink(fc.noBias(fc.nat()))
const probesFrom = (seed, numRuns) => fc.sample(probes, { seed, numRuns })
const urlOf = ({ host, path, query }) => `https://${host}${path}${query}`
const isRead = ({ verdict }) => verdict === 'allowed' || verdict === 'redirected'

/** The directions that the report gives for the probe's own port, host and path. */
function directionsAt({ changes }, probe) {
  const covers = ({ port = probe.port, host, path: { type, value } }) =>
    port === probe.port &&
    hostnamesIntersect(host, probe.host) &&
    {
      Exact: () => value === probe.path,
      PathPrefix: () => value === '/' || `${probe.path}/`.startsWith(`${value}/`),
      RegularExpression: () => RE2JS.matches(value, probe.path),
    }[type]()
  return changes.filter(covers).flatMap(({ findings }) => findings.map(({ direction }) => direction))
}

/** Routes without a Gateway are compared on the ports that the other side has. */
function portsOf(...sides) {
  const ports = sides.flat().flatMap(({ spec }) => spec.listeners?.map(({ port }) => port) ?? [])
  return new Set(ports.length > 0 ? ports : [80])
}

t.test('every verdict of explain that changes is reported, and every example is true', async (t) => {
  const seen = { wider: 0, narrower: 0, examples: 0 }
  const property = fc.asyncProperty(pairs, seeds, async (objects, seed) => {
    const [before, after] = objects.map(configurationOf)
    const report = reportOn(before, after)
    assert.deepEqual(await contradictions(report, before, after), [])
    for (const { direction, aspect, example } of report.changes.flatMap(({ findings }) => findings)) {
      if (direction === 'undecided') assert.equal(aspect, 'backend', 'nothing else here is too hard to decide')
      seen.examples++
      const [was, is] = [example.before, example.after].map(
        (side) => `${side.verdict} ${side.answerer} ${side.readsHeader}`,
      )
      if (direction === 'wider' || direction === 'narrower') assert.notEqual(was, is, JSON.stringify(example))
    }
    for (const port of portsOf(...objects)) {
      const explainers = [before, after].map((side) => explainer(side, { port }))
      for (const probe of probesFrom(seed, 200).filter((one) => one.port === port)) {
        const results = await Promise.all(explainers.map((ask) => ask(urlOf(probe), probe)))
        if (results.some(isReportOnly)) continue
        const [was, is] = results.map((result) => {
          const names = result.verdict === 'allowed' ? result.readableHeaders : undefined
          const byName =
            result.steps.at(-1).status !== undefined || result.notes.some((note) => /exposed too/.test(note))
          return { read: isRead(result), names: byName ? undefined : names }
        })
        const gains = (from, to) =>
          (to.read && !from.read) ||
          (from.names && to.names?.some((name) => !from.names.includes(name) && !from.names.includes('*')))
        for (const [direction, differs] of Object.entries({ wider: gains(was, is), narrower: gains(is, was) })) {
          if (!differs) continue
          seen[direction]++
          assert.ok(directionsAt(report, probe).includes(direction), JSON.stringify({ direction, probe, report }))
        }
      }
    }
  })
  await holds(t, property, 150)
  for (const [what, count] of Object.entries(seen)) t.ok(count > 100, `${what}: ${count}`)
})

t.test('whatever a running gateway newly lets a page send or read is wider, whatever its backend does', async (t) => {
  let permissive
  let reached
  const api = await backend(t, ({ headers }, response) => {
    reached ||= !headers['access-control-request-method']
    const allowed = {
      origin: headers.origin,
      credentials: 'true',
      methods: headers['access-control-request-method'] ?? '',
      headers: headers['access-control-request-headers'] ?? '',
    }
    if (permissive)
      for (const [name, value] of Object.entries(allowed)) response.setHeader(`access-control-allow-${name}`, value)
    response.end()
  })
  const running = await gateway(t, [], { backends: { api: api.url } })
  async function resultsOf(objects, list) {
    // Only port 80 is served, so that the gateway has one address.
    const served = objects.map((object) => {
      const listeners = object.spec.listeners?.filter(({ port }) => port === 80)
      return listeners ? { ...object, spec: { ...object.spec, listeners } } : object
    })
    if (served.some(({ spec }) => spec.listeners?.length === 0)) return list.map(() => ({}))
    const { urls } = await running.update(served)
    const ask = async ({ url, method, headers }) => {
      const options = { method, headers: { ...Object.fromEntries(headers), host: url.host } }
      const response = await send(urls[0] + url.pathname + url.search, options)
      return { status: response.status, headers: Object.entries(response.headers).flat() }
    }
    const results = []
    for (const probe of list) {
      reached = false
      const read = isRead(await explain(new URL(urlOf(probe)), probe, ask, false))
      results.push({ read, reached })
    }
    return results
  }
  let widened = 0
  const property = fc.asyncProperty(pairs, seeds, fc.boolean(), async (objects, seed, allowsAll) => {
    if (!portsOf(...objects).has(80)) return
    permissive = allowsAll
    const report = reportOn(...objects.map(configurationOf))
    const list = probesFrom(seed, 30).map((probe) => ({ ...probe, port: 80 }))
    const [before, after] = [await resultsOf(objects[0], list), await resultsOf(objects[1], list)]
    list.forEach((probe, i) => {
      if (!['read', 'reached'].some((fact) => after[i][fact] && !before[i][fact])) return
      widened++
      const reported = directionsAt(report, probe).some((direction) => /wider|undecided/.test(direction))
      assert.ok(reported, JSON.stringify({ probe, before: before[i], after: after[i], report }))
    })
  })
  await holds(t, property, 60)
  t.ok(widened > 10, `wider: ${widened}`)
})
