import { shellWord } from '../../text/quote.js'
import type { PageRequest } from '../browser.js'

/** The `corsway explain` command for a request, quoted for a POSIX shell. It shows the values of the headers. */
export function commandFor(url: string, page: PageRequest, options: readonly string[]): string {
  const words = [
    ...['corsway', 'explain', url, '--origin', page.origin],
    ...(page.method === 'GET' ? [] : ['-X', page.method]),
    ...page.headers.flatMap(([name, value]) => ['-H', `${name}: ${value}`]),
    ...(page.credentials ? ['--credentials'] : []),
    ...options,
  ]
  return words.map(shellWord).join(' ')
}
