// What the suite needs of a browser.
import { existsSync } from 'node:fs'
import { delimiter, join } from 'node:path'

export interface Driver {
  /** With its name, as in `Firefox 153.9.0`. */
  readonly version: string
  /** The scheme by which its pages call the gateway, where that is not the gateway's own. */
  readonly scheme?: 'https:'
  /** Opens an empty page that has this origin, and asks no server for it. */
  visit(origin: string): Promise<void>
  evaluate<In, Out>(work: (argument: In) => Promise<Out>, argument: In): Promise<Out>
  close(): Promise<void>
}

export const EMPTY_PAGE = { contentType: 'text/html', body: '<link rel="icon" href="data:,">' }

/** A page whose origin is `null`. */
export const OPAQUE_PAGE = 'data:text/html,'

export function findProgram(
  chosen: string | undefined,
  names: readonly string[],
  installed: readonly string[],
): string | undefined {
  const onPath = names.flatMap((name) => (process.env.PATH ?? '').split(delimiter).map((folder) => join(folder, name)))
  return (chosen ? [chosen] : [...onPath, ...installed]).find((path) => existsSync(path))
}
