// Finds what is dangerous in the options of the `cors` package. It calls none of the app's functions, since they may
// log, query a database, or use what does not exist yet.
import { printable, quote } from '../../text/quote.js'
import { lookalikeIn } from '../expressions/lookalike.js'
import { memoized } from '../memo.js'
import { policyFieldFor } from '../validate.js'
import { allowOriginFor, type CompatOptions, isText } from './options.js'

const AS_THE_USER = 'with credentials, every site can read responses as the signed-in user'

/** Some apps build their middleware anew for each request, so each RegExp is examined once. */
const MAX_CACHED_EXPRESSIONS = 1024

/** Origins that no app would list. */
const STRANGERS = ['https://evil.invalid', 'http://evil.invalid']

/** A function whose whole body is `callback(null, true)` or `callback(null, origin)`, once its spaces are gone. */
const ALWAYS_YES =
  /^(?:async)?(?:function)?[\w$]*\(([\w$]+),([\w$]+)\)(?:=>)?\{?(?:return)?\2\((?:null|undefined),(?:true|!0|\1)\);?\}?$/

/** The empty string stands for none, which `memoized` would not keep. */
const lookalikeOf = memoized(MAX_CACHED_EXPRESSIONS, (literal) => {
  const end = literal.lastIndexOf('/')
  return lookalikeIn(new RegExp(literal.slice(1, end), literal.slice(end + 1))) ?? ''
})

export function dangersOf(written: CompatOptions | undefined): string[] {
  if (written === undefined || written === null) return []
  if (isText(written) || Array.isArray(written) || written instanceof RegExp) {
    return [`the options are ${quote(written)}, which is ignored, so every site is allowed; write { origin: ... }`]
  }
  const { origin } = written
  const credentials = written.credentials === true
  if (!Object.hasOwn(written, 'origin')) {
    const misspelt = Object.keys(written).find((name) => policyFieldFor(name) === 'allowOrigins')
    return misspelt ? [`${quote(misspelt)} is not an option, so every site is allowed; write origin`] : []
  }
  if (typeof origin === 'function') {
    const alwaysYes = ALWAYS_YES.test(String(origin).replace(/\/\*.*?\*\/|\/\/[^\n]*|\s/gs, ''))
    return credentials && alwaysYes ? [`the origin function allows every origin, so ${AS_THE_USER}; list your own`] : []
  }
  return [origin].flat(Infinity).flatMap((entry: unknown) => entryDanger(entry, credentials) ?? [])
}

function entryDanger(entry: unknown, credentials: boolean): string | undefined {
  if (entry === 'null' && credentials)
    return `any site can send the origin "null" from a sandboxed frame, so ${AS_THE_USER}; remove it`
  if (!entry || isText(entry)) return undefined
  if (entry !== true && !(entry instanceof RegExp)) {
    const what = typeof entry === 'object' ? 'an object' : quote(entry)
    return `origin holds ${what}, which counts as true, so ${credentials ? AS_THE_USER : 'every site is allowed'}; write a list of strings`
  }
  const name = printable(String(entry))
  if (STRANGERS.some((stranger) => allowOriginFor(entry, stranger))) {
    return credentials ? `the origin ${name} echoes every origin, so ${AS_THE_USER}; list your own` : undefined
  }
  const lookalike = lookalikeOf(String(entry))
  if (lookalike === '') return undefined
  const fix = 'anchor it with ^ and $, write \\. for each dot, and end it in a domain of your own'
  return `the origin ${name} also lets in ${quote(lookalike)}${credentials ? ', with credentials' : ''}; ${fix}`
}
