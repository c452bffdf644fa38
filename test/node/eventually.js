import { setTimeout as sleep } from 'node:timers/promises'

/** In seconds. An emulated node on a busy machine takes minutes for what a real one does at once. */
export const PATIENCE = 900

/** Like `until`, but it asks seldom, since each question takes CPU from the node. */
export async function eventually(what, check) {
  for (const deadline = Date.now() + PATIENCE * 1000; Date.now() < deadline; await sleep(3000)) {
    const value = await check()
    if (value) return value
  }
  throw new Error(`after ${PATIENCE} s, it is still not true that ${what}`)
}
