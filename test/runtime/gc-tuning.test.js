import { execFile } from 'node:child_process'
import { promisify } from 'node:util'
import t from 'tap'

const MODULE = new URL('../../dist/src/runtime/gc-tuning.js', import.meta.url)

/** The young generation's largest size in MiB, under work whose objects outlive a collection now and then. */
async function grownTo(rules, heap) {
  const program = `
    import { getHeapSpaceStatistics } from 'node:v8'
    import { tuneGarbageCollector } from '${MODULE}'
    let look
    globalThis.setInterval = (callback) => ((look = callback), { unref() {} })
    tuneGarbageCollector(() => ${rules})
    const recent = []
    let largest = 0
    for (let i = 0; i < 3000; i++) {
      recent[i % 50] = Array.from({ length: 1000 }, (_, n) => 'item ' + i + ' of ' + n)
      look()
      largest = Math.max(largest, getHeapSpaceStatistics().find((one) => one.space_name === 'new_space').space_size)
    }
    console.log(largest / 2 ** 20)`
  const env = { ...process.env, NODE_OPTIONS: `--max-old-space-size=${heap}` }
  const { stdout } = await promisify(execFile)(process.execPath, ['--input-type=module', '-e', program], { env })
  return Number(stdout)
}

t.test('the young generation stays small, unless the table is large and the heap has room', async (t) => {
  const [small, large, tight] = await Promise.all([grownTo(1, 1024), grownTo(5000, 1024), grownTo(5000, 100)])
  t.ok(small <= 16, `${small} MiB with one rule`)
  t.ok(large > 16, `${large} MiB with 5,000`)
  t.ok(tight <= 16, `${tight} MiB with 5,000 in a heap of 100 MB`)
})
