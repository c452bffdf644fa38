// A client of a healthy route, in a process of its own, so that its waits are the gateway's and not the fault's.
import { fork } from 'node:child_process'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import { send } from './http.js'

/** Each target is a URL, or `[url, options]` for `send`. `report` tells what it has seen since the last one. */
export async function startBystander(...targets) {
  const child = fork(import.meta.filename, [JSON.stringify(targets)])
  await once(child, 'message')
  const report = async () => {
    child.send('report')
    return (await once(child, 'message'))[0]
  }
  return { report, stop: () => child.kill() }
}

if (process.argv[1] === import.meta.filename) {
  const fresh = () => ({ requests: 0, failed: [], worst: 0 })
  let seen = fresh()
  let asked = true
  process.on('message', () => (asked = true)).on('disconnect', () => process.exit())
  for (; ; await sleep(20)) {
    for (const [url, options] of JSON.parse(process.argv[2]).map((target) => [target].flat())) {
      const began = performance.now()
      const result = await send(url, options).then(({ status }) => status, String)
      seen.requests++
      seen.worst = Math.max(seen.worst, performance.now() - began)
      if (result !== 200) seen.failed.push(`${url} ${result}`)
    }
    if (!asked) continue
    process.send(seen)
    seen = fresh()
    asked = false
  }
}
