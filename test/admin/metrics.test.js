import t from 'tap'
import { ControlMetrics } from '../../dist/src/admin/control-metrics.js'
import { TrafficMetrics } from '../../dist/src/admin/traffic-metrics.js'

t.test('a scrape of many rules is complete, and yields to the event loop', async (t) => {
  const traffic = new TrafficMetrics()
  for (let i = 0; i < 1500; i++) traffic.record({ rule: { route: `default/r${i}`, name: '0' }, status: 200 }, 3)
  let turns = 0
  let timer = setImmediate(function count() {
    turns++
    timer = setImmediate(count)
  })
  const lines = (await new ControlMetrics().render([traffic.snapshot()])).text.split('\n')
  clearImmediate(timer)
  const count = (pattern) => lines.filter((line) => pattern.test(line)).length
  t.strictSame(
    [
      /^corsway_requests_total.* 1$/,
      /^# TYPE corsway_requests_total counter$/,
      /le="0.0025"} 0$/,
      /le="0.005"} 1$/,
    ].map(count),
    [1500, 1, 1500, 1500],
  )
  t.ok(turns > 10)
})
