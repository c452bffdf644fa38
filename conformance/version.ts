import { createHash } from 'node:crypto'
import { createRequire } from 'node:module'
import { CASES } from './cases/index.js'
import { ROUTES } from './routes.js'

// By name, since the bundle and this module lie at different depths. The cast is safe: it is our own package.json.
const { version } = createRequire(import.meta.url)('corsway/package.json') as { version: string }

const digest = createHash('sha256')
  .update(JSON.stringify([ROUTES, CASES]))
  .digest('hex')

/** Corsway's version, and a digest of the routes and cases, which tells apart two builds between releases. */
export const SUITE_VERSION = `${version}+${digest.slice(0, 7)}`
