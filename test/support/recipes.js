// The recipes of docs/authentication.md, so that tests run what the page shows.
import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { parseAllDocuments } from 'yaml'
import { ROOT } from './cli.js'

/** The first code block in this language under this heading. */
export function codeUnder(heading, language) {
  const page = readFileSync(join(ROOT, 'docs/authentication.md'), 'utf8')
  const section = page.split(/^##? (?=.*\n\n)/m).find((text) => text.startsWith(`${heading}\n`))
  return section.split(`\`\`\`${language}\n`)[1].split('```')[0]
}

export const manifestsUnder = (heading) => parseAllDocuments(codeUnder(heading, 'yaml')).map((one) => one.toJS())
