// Reads the arguments of a "Copy as cURL". A message may name an option or a header, but never quotes a value.
import { TOKEN } from '../../cors/headers.js'
import { normalizeMethod } from '../../cors/policy.js'
import { trimWhitespace } from '../browser.js'
import type { CapturedRequest } from '../captured.js'
import { OPERATOR, type Word } from './shell-words.js'

export interface CurlRequest extends CapturedRequest {
  /** Without the user name, the password and the fragment. */
  readonly url: URL
  readonly hasBody: boolean
  readonly follow: boolean
}

/** The options that have a meaning here, by their short names. */
const LONG_NAMES: Record<string, string> = {
  A: 'user-agent',
  b: 'cookie',
  d: 'data',
  e: 'referer',
  F: 'form',
  G: 'get',
  g: 'globoff',
  H: 'header',
  I: 'head',
  L: 'location',
  T: 'upload-file',
  u: 'user',
  X: 'request',
}
const DATA = /^(data(-(ascii|binary|raw|urlencode))?|json)$/
const FORM = /^form(-string)?$/

/** With the two above, the options that take a value. Those from `output` on do not change the request. */
const WITH_VALUE =
  /^(url|request|header|cookie|referer|user-agent|user|oauth2-bearer|upload-file|output|o|write-out|w|max-time|m|connect-timeout|retry|dump-header|D|cookie-jar|c)$/
const WITHOUT_VALUE =
  /^(get|globoff|head|location|compressed|insecure|k|silent|s|show-error|S|verbose|v|include|show-headers|i|fail|f|no-buffer|N|path-as-is|http[\d.]+)$/

export const isCurl = (word: Word | undefined): boolean => typeof word === 'string' && /^curl(\.exe)?$/i.test(word)

interface CurlOption {
  readonly name: string
  readonly value: string
}

/** `words` are those after `curl`. */
export function parseCurl(words: readonly Word[]): CurlRequest {
  const options = optionsIn(words)
  const valuesOf = (pattern: RegExp): string[] =>
    options.filter(({ name }) => pattern.test(name)).map(({ value }) => value)
  const has = (pattern: RegExp): boolean => valuesOf(pattern).length > 0

  const url = urlIn(valuesOf(/^url$/), has(/^globoff$/))
  const inQuery = has(/^get$/)
  if (inQuery) url.search = [url.search.slice(1), ...valuesOf(DATA)].filter(Boolean).join('&')
  const uploads = has(/^upload-file$/)
  const hasBody = uploads || has(FORM) || (has(DATA) && !inQuery)
  const implied = has(/^head$/) ? 'HEAD' : uploads ? 'PUT' : hasBody ? 'POST' : 'GET'
  const method = valuesOf(/^request$/).at(-1) ?? implied
  if (!TOKEN.test(method)) throw new Error('the pasted command has no valid method after -X')

  const written = valuesOf(/^header$/).flatMap(headerIn)
  const unwritten = options.flatMap(headerSetBy).filter(([name]) => !written.some(([other]) => other === name))
  const headers = [...written, ...new Map(unwritten)]
  return { url, method: normalizeMethod(method), headers, hasBody, follow: has(/^location$/) }
}

/** A word that is not an option counts as `--url`. */
function optionsIn(words: readonly Word[]): CurlOption[] {
  const options: CurlOption[] = []
  const rest = words.values()
  let ended = false
  for (const word of rest) {
    if (isCurl(word))
      throw new Error('the pasted text has several curl commands; paste one, or save them as a HAR file and use --har')
    ended ||= word === OPERATOR
    if (ended || word === OPERATOR) continue
    if (!word.startsWith('-')) {
      options.push({ name: 'url', value: word })
      continue
    }
    const [, long, attached] = /^--([^=]*)(?:=(.*))?$/s.exec(word) ?? []
    // Short options run together, as in -sSL and -XPUT.
    for (const [at, written] of long === undefined ? [...word.slice(1)].entries() : [[0, long] as const]) {
      const name = long ?? LONG_NAMES[written] ?? written
      if (WITHOUT_VALUE.test(name)) {
        options.push({ name, value: '' })
        continue
      }
      const option = long === undefined ? `-${written}` : `--${/^[\w.-]{0,40}/.exec(long)?.[0]}`
      if (![WITH_VALUE, DATA, FORM].some((pattern) => pattern.test(name))) {
        throw new Error(
          `the pasted command has ${option}, which no browser writes; take it out, or if it is an option of explain, put it before curl`,
        )
      }
      const value = (long === undefined ? word.slice(at + 2) || undefined : attached) ?? rest.next().value
      if (typeof value !== 'string') throw new Error(`the pasted command ends at ${option}; copy it again, whole`)
      options.push({ name, value })
      break
    }
  }
  return options
}

function urlIn([written, ...others]: readonly string[], globsOff: boolean): URL {
  if (written === undefined) throw new Error('the pasted command has no URL; copy it again, whole')
  if (written.startsWith('^'))
    throw new Error("the pasted command is for Windows' cmd; run corsway explain - and paste it there")
  if (others.length > 0)
    throw new Error(
      'the pasted command has several URLs, or has lost its quotes; run corsway explain - and paste it there',
    )
  if (/^wss?:/i.test(written))
    throw new Error('CORS does not apply to a WebSocket: the server decides from the Origin header')
  // Chromium and Safari escape the characters of curl's URL globbing.
  const text = globsOff ? written : written.replace(/\\([[\]{}])/g, '$1')
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text))
    throw new Error('the pasted command has no valid URL that begins with http:// or https://')
  return Object.assign(new URL(text), { username: '', password: '', hash: '' })
}

/** To curl, `Name;` is an empty header, and `Name:` is none. Firefox and Safari write an empty one as `Name: `. */
function headerIn(text: string): [string, string][] {
  if (text.startsWith('@')) throw new Error('the pasted command reads headers from a file; write each with -H')
  const [, name = '', value] = /^:?([^:]*?)(?::(.*)|;)$/s.exec(text) ?? []
  if (!TOKEN.test(name)) throw new Error('the pasted command has an -H that is not "Name: value"')
  const lowerCaseName = name.toLowerCase()
  // The values of these are never sent, so they may hold anything.
  if (/[^\t -~\x80-\xff]/.test(value ?? '') && !/^(cookie|referer|user-agent)$/.test(lowerCaseName))
    throw new Error(`the pasted header ${name} has a character that no page can send; copy the command again`)
  return value === '' ? [] : [[lowerCaseName, trimWhitespace(value ?? '')]]
}

/** The header that an option stands for, if `-H` does not give it. */
function headerSetBy({ name, value }: CurlOption): [string, string][] {
  if (name === 'cookie' || name === 'referer') return value ? [[name, value]] : []
  if (name === 'user') return [['authorization', `Basic ${Buffer.from(value).toString('base64')}`]]
  if (name === 'oauth2-bearer') return headerIn(`authorization: Bearer ${value}`)
  return name === 'json' ? [['content-type', 'application/json']] : []
}
