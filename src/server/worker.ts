// A worker process. It gets its configuration from the primary, so a replacement also serves the last good one.
import { createLog } from '../admin/log.js'
import type { Resource } from '../resources/kinds.js'
import { compile, type Compiled } from '../compile/compile.js'
import { createLocalDataPlane, type DataPlane } from './data-plane.js'
import { type WorkerResult, HELLO, type WorkerCall } from './worker-messages.js'

let plane: DataPlane | undefined
let known = new Map<number, Resource>()
let compiled: Compiled | undefined

async function answer(question: WorkerCall): Promise<unknown> {
  switch (question.call) {
    case 'start':
      plane = createLocalDataPlane(question.argument, createLog(question.argument.logStyle))
      return null
    case 'apply': {
      const { added, order, options = compiled?.context.options } = question.argument
      if (!options) throw new Error('the first configuration came without its options')
      for (const [id, resource] of added) known.set(id, resource)
      const wanted = new Set(order)
      known = new Map([...known].filter(([id]) => wanted.has(id)))
      const resources = order.flatMap((id) => known.get(id) ?? [])
      compiled = compile(resources, options, compiled)
      return plane?.apply(compiled, resources)
    }
    case 'metrics':
      return (await plane?.metrics())?.[0] ?? []
    case 'drain':
      return plane?.drain(question.argument)
    case 'close':
      return plane?.close()
  }
}

const send = (message: WorkerResult): void => void (process.connected && process.send?.(message))

// A terminal signals the whole process group, and it is the primary that orders a shutdown.
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => undefined)
process.on('disconnect', () => process.exit(0))
process.on(
  'message',
  (question: WorkerCall) => void answer(question).then((result) => send({ id: question.id, result })),
)
send({ id: HELLO, result: null })
