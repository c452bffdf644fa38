// Tells which kind of text was pasted.
import { type ConsoleMessage, consoleMessagesIn } from './console.js'
import { type CurlRequest, parseCurl } from './curl.js'
import { shellWords } from './shell-words.js'

/** A command at the start of a line, perhaps after a prompt. */
const CURL = /^[ \t]*(?:[$%>] +)?curl(?:\.exe)?[ \t]/im

/** Line ends must be LF. The error for other text never quotes it. */
export function readPasted(pasted: string, origin: string | undefined): CurlRequest | ConsoleMessage[] {
  const text = pasted.replace(/^```\w*$/gm, '')
  if (/^\s*\{\s*"log"\s*:/.test(text)) throw new Error('the text is a HAR file; give it with --har')
  const command = CURL.exec(text)
  if (command) return parseCurl(shellWords(text.slice(command.index + command[0].length)))
  const messages = consoleMessagesIn(text, origin)
  if (messages.length > 0) return messages

  if (/Failed to fetch|NetworkError when attempting|Load failed|Network Error|net::ERR_FAILED/.test(text))
    throw new Error("this error hides its cause; paste the console's line about CORS, which comes before it")
  if (/Cross-Origin Request Warning: .*Authorization/s.test(text))
    throw new Error(
      'this is a warning, and nothing was blocked; to end it, add Authorization to Access-Control-Allow-Headers',
    )
  if (/Invoke-WebRequest|\bfetch\("/.test(text)) throw new Error('the text is not a curl command; use Copy as cURL')
  throw new Error(
    `the text is ${text.trim() ? 'neither a curl command nor a CORS error' : 'empty'}; paste a Copy as cURL from the Network panel, or the error from the console, in English`,
  )
}
