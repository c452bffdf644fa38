// What `corsway explain` says of a call that the demo's page has made.
import type { PageRequest } from '../advice/browser.js'
import { commandFor } from '../advice/explain/command.js'
import type { Explanation } from '../advice/explain/explanation.js'
import { askTable } from '../advice/explain/offline.js'
import { explain } from '../advice/explain/walk.js'
import { compile } from '../compile/compile.js'
import { OFFLINE } from '../compile/options.js'
import { TOKEN } from '../cors/headers.js'
import type { Configuration } from '../sources/configuration.js'

export interface Call extends PageRequest {
  /** The path and the query, on the gateway. */
  readonly target: string
}

const token = { type: 'string', pattern: TOKEN.source }

/** The JSON Schema of a Call. */
export const CALL_SCHEMA = {
  type: 'object',
  required: ['target', 'origin', 'method', 'headers', 'credentials'],
  properties: {
    target: { type: 'string', pattern: '^/' },
    origin: { type: 'string' },
    method: token,
    headers: { type: 'array', items: { type: 'array', items: [token, { type: 'string' }], minItems: 2, maxItems: 2 } },
    credentials: { type: 'boolean' },
  },
}

export interface Advice extends Pick<Explanation, 'verdict' | 'changes' | 'notes'> {
  /** Why the browser stops. */
  readonly causes: readonly string[]
  readonly command: string
}

/** `path` is the file that `configuration` came from. No request is sent. */
export async function adviceOn(
  { target, ...page }: Call,
  gateway: string,
  configuration: Configuration,
  path: string,
): Promise<Advice> {
  const url = new URL(gateway + target)
  const ask = askTable(compile(configuration.resources, OFFLINE), configuration, false)
  const { verdict, steps, changes, notes } = await explain(url, page, ask, false)
  const causes = steps.flatMap(({ blockedBecause }) => blockedBecause)
  return { verdict, causes, changes, notes, command: commandFor(url.href, page, ['--config', path]) }
}
