import { createReadStream } from 'node:fs'
import type { Command } from 'commander'
import { printable } from '../text/quote.js'
import { readFault } from '../text/read-fault.js'
import { examples, EXIT } from './output.js'

const SKIPPED = {
  'not-cors': 'requests that were not cross-origin',
  unrouted: 'requests that no route matched',
  other: 'lines that are not from the access log',
  cut: 'lines that are cut or too long',
}

const DAMAGED = {
  gzip: 'its gzip data is damaged or has other data after it, so not all was read; name each file on its own',
  json: 'its JSON is cut short, is invalid, or has an entry over 1 MiB, so not all was read; save it again with one entry on each line',
}

const NO_REQUEST =
  'There is no cross-origin request to a route here. Give the JSON log of corsway serve, best with --report-only.'
const NO_ACCESS_LOG =
  "No line here is from the JSON access log of corsway serve. If the log is a JSON array, remove any text before it. If a log service has wrapped each line, unwrap it first, as in: jq -r '.[].message' FILE | corsway suggest -"

const PROGRESS_LINES = 20_000

export function addSuggest(program: Command): void {
  program
    .command('suggest')
    .description('print the smallest policy that would have served the traffic in access logs')
    .argument('<log...>', 'files, plain or gzip, or - for standard input')
    .addHelpText(
      'after',
      examples(
        'corsway suggest access.log older.log.gz',
        'kubectl logs -n corsway-system -l app.kubernetes.io/name=corsway --tail=-1 | corsway suggest -',
      ),
    )
    .action(suggest)
}

async function suggest(paths: string[]): Promise<void> {
  const [{ readRecords }, { entryOf }, { Evidence }, { suggestionsFrom }, { formatSuggestion }, { routeTitle }] =
    await Promise.all([
      import('../advice/suggest/log-file.js'),
      import('../advice/suggest/log-lines.js'),
      import('../advice/suggest/evidence.js'),
      import('../advice/suggest/suggestion.js'),
      import('../advice/suggest/manifests.js'),
      import('../sources/flags.js'),
    ])
  const evidence = new Evidence()
  const skipped = new Map<keyof typeof SKIPPED, number>()
  const number = (count: number): string => count.toLocaleString('en')
  const progress = (text: string): void => void (process.stderr.isTTY && process.stderr.write(`\r\x1b[K${text}`))
  const say = (text: string): void => {
    progress('')
    console.error(printable(text))
  }
  let lines = 0
  const onLine = (line: string | undefined): void => {
    const entry = line === undefined ? 'cut' : entryOf(line)
    const why = typeof entry === 'string' ? entry : evidence.add(entry)
    if (why) skipped.set(why, (skipped.get(why) ?? 0) + 1)
    if (++lines % PROGRESS_LINES === 0) progress(`${number(lines)} lines`)
  }
  for (const path of paths) {
    const damaged = await readRecords(path === '-' ? process.stdin : createReadStream(path), onLine).catch(
      (error: NodeJS.ErrnoException) => {
        throw new Error(`${path}: ${readFault(error)}`)
      },
    )
    if (damaged) say(`${path}: warning: ${DAMAGED[damaged]}`)
  }

  const parts = Array.from(skipped, ([why, count]) => `${SKIPPED[why]}: ${number(count)}`)
  say(`Lines read: ${number(lines)}.${parts.length > 0 ? ` Skipped ${parts.join('; ')}.` : ''}`)
  let separator = ''
  for (const suggestion of suggestionsFrom(evidence)) {
    for (const warning of suggestion.warnings) say(`${routeTitle(suggestion.route)}: warning: ${warning}`)
    console.log(separator + formatSuggestion(suggestion))
    separator = '---\n'
  }
  if (evidence.routes.size > 0) return
  const unread = (skipped.get('other') ?? 0) + (skipped.get('cut') ?? 0)
  say(lines > 0 && lines === unread ? NO_ACCESS_LOG : NO_REQUEST)
  process.exitCode = EXIT.failed
}
