import fc from 'fast-check'
import { prefix, rules } from './manifests.js'

/** Each rule has the name of its prefix. */
const PREFIXES = ['/admin/open', '/admin', '/pub', '/@me', '/']
export const nestedRules = rules(...PREFIXES.map((path, i) => ({ name: `r${i}`, matches: prefix(path) })))

/** The name of the rule that a path lies under, once a backend has read it. */
export const ruleOver = (path) => `r${PREFIXES.findIndex((one) => one === '/' || `${path}/`.startsWith(`${one}/`))}`

const separator = fc.constantFrom('/', '/', '/', '/', '//', '%2F', '%2f', '\\', '%5C')
const segment = fc.constantFrom(
  'admin',
  'admin',
  '%61dmin',
  'open',
  'pub',
  '@me',
  '%40me',
  'x',
  '..',
  '..',
  '%2e%2E',
  '.',
  '',
  '..;',
  'x;a',
)

export const oddPaths = fc
  .tuple(segment, fc.array(fc.tuple(separator, segment), { maxLength: 5 }))
  .map((parts) => `/${parts.flat(2).join('')}`)
