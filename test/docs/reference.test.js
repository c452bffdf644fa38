// Holds what every page says against the product: its links, manifests, options and messages.
import { existsSync } from 'node:fs'
import { dirname, join, normalize } from 'node:path'
import t from 'tap'
import { globSync } from 'tinyglobby'
import { parseAllDocuments } from 'yaml'
import { MESSAGES } from '../../dist/src/advice/pasted/console-messages.js'
import { parseResource } from '../../dist/src/resources/parse.js'
import { corsway, ROOT } from '../support/cli.js'
import { blocksOf, PAGES, read, sectionOf, withoutCode } from './pages.js'

/** As GitHub makes them. */
const anchorsOf = (page) =>
  withoutCode(read(page))
    .match(/(?<=^#+ ).*/gm)
    .map((heading) =>
      heading
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    )

function linksOf(page) {
  const prose = withoutCode(read(page)).replace(/`[^`\n]*`/g, 'code')
  const targets = prose.match(/(?<=\]\()(?!https?:)[^)]+/g) ?? []
  return targets.map((target) => {
    const [path, anchor] = target.split('#')
    return { target, anchor, file: path ? normalize(join(dirname(page), path)) : page }
  })
}

const rowsOf = (text) =>
  text.match(/^\|.*/gm).map((row) =>
    row
      .split('|')
      .slice(1, -1)
      .map((cell) => cell.trim().replaceAll('\\', '')),
  )

const sourceOf = (...folders) =>
  globSync(
    folders.map((name) => `src/${name}/**/*.ts`),
    { cwd: ROOT },
  )
    .map(read)
    .join()

t.test('every link leads to a file, and to a heading in it', async (t) => {
  const isBroken = ({ file, anchor }) => !existsSync(join(ROOT, file)) || (anchor && !anchorsOf(file).includes(anchor))
  const broken = PAGES.flatMap((page) =>
    linksOf(page)
      .filter(isBroken)
      .map(({ target }) => `${page}: ${target}`),
  )
  t.strictSame(broken, [])
})

t.test('the index lists every page', async (t) => {
  const listed = new Set([...linksOf('docs/README.md').map(({ file }) => file), 'docs/README.md', 'README.md'])
  t.strictSame(
    PAGES.filter((page) => !listed.has(page)),
    [],
  )
})

t.test('every manifest is valid', async (t) => {
  let checked = 0
  for (const page of PAGES) {
    const documents = blocksOf(read(page))
      .filter(({ language }) => language === 'yaml')
      .flatMap(({ code }) => parseAllDocuments(code, { version: '1.1' }))
    t.strictSame(
      documents.flatMap(({ errors }) => errors.map(String)),
      [],
      `${page} has valid YAML`,
    )
    const manifests = documents.map((document) => document.toJS()).filter((value) => value?.apiVersion)
    for (const { outcome, problems } of manifests.map(parseResource)) {
      if (outcome === 'valid') checked++
      else t.strictSame(problems, undefined, `${page} has only another tool's kind`)
    }
  }
  t.ok(checked > 15, `${checked} manifests`)
})

t.test('every command and option exists', async (t) => {
  const helps = {}
  const unknown = []
  for (const page of PAGES) {
    const lines = read(page)
      .replaceAll('\\\n', ' ')
      .matchAll(/(?<=^|[`|] ?|npx )corsway (conformance [a-z]+|[a-z]+)([^`|\n]*)/gm)
    for (const [, command, rest] of lines) {
      const help = (helps[command] ??= (await corsway([...command.split(' '), '--help'])).stdout)
      if (!help.includes(`Usage: corsway ${command}`)) unknown.push(`${page}: corsway ${command}`)
      // What follows `curl` is curl's own.
      for (const option of rest.split(/ curl | #/)[0].match(/(?<=[ [])--[a-z-]+/g) ?? [])
        if (!help.includes(option)) unknown.push(`${page}: corsway ${command} ${option}`)
    }
  }
  t.strictSame(unknown, [])
})

t.test('every script exists', async (t) => {
  const { scripts } = JSON.parse(read('package.json'))
  const named = PAGES.flatMap((page) => read(page).match(/(?<=npm run )[\w:]+/g) ?? [])
  t.strictSame(
    named.filter((name) => !scripts[name]),
    [],
  )
})

t.test('the troubleshooting page has the real messages', async (t) => {
  const page = read('docs/troubleshooting.md')
  const quoted = rowsOf(page).filter(([browser]) => ['Chromium', 'Firefox', 'Safari'].includes(browser))
  const isKnown = ([browser, message]) => MESSAGES.some(({ patterns }) => patterns[browser]?.test(message))
  t.ok(quoted.length > 20)
  t.strictSame(
    quoted.filter((row) => !isKnown(row)),
    [],
    "explain knows each browser's message",
  )

  const dataPlane = sourceOf('http', 'proxy')
  const replies = rowsOf(sectionOf(page, "By the gateway's status")).slice(2)
  t.strictSame(
    replies.filter(([, text]) => !dataPlane.includes(text)),
    [],
    'the gateway sends each body',
  )
  const statuses = new Set(dataPlane.match(/(?<=status: )[45]\d\d(?=,\s+text)/g))
  t.strictSame(
    [...statuses].filter((status) => !replies.some(([listed]) => listed.includes(status))),
    [],
    'no status is left out',
  )

  const compiler = sourceOf('compile', 'sources')
  const reasons = sectionOf(page, 'By a status in the cluster').match(/(?<=^\| `)\w+/gm)
  t.strictSame(
    reasons.filter((reason) => !compiler.includes(`'${reason}'`)),
    [],
    'each reason is one that Corsway writes',
  )
})
