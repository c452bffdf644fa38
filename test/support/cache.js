import { mkdirSync } from 'node:fs'
import { homedir } from 'node:os'
import { join } from 'node:path'

/** For programs that are fetched or built once. */
export const CACHE =
  process.env.CORSWAY_CACHE ?? join(process.env.XDG_CACHE_HOME ?? join(homedir(), '.cache'), 'corsway')

mkdirSync(CACHE, { recursive: true })
