import { type Command, Option } from 'commander'
import { isForbiddenHeader, isForbiddenMethod } from '../advice/browser.js'
import { TOKEN } from '../cors/headers.js'
import { normalizeMethod } from '../cors/methods.js'
import { parseOrigin } from '../cors/origin.js'
import { type Ask, explain } from '../advice/explain/explanation.js'
import { askLive } from '../advice/explain/live.js'
import { formatExplanation } from '../advice/explain/text.js'
import { formatDiagnostic } from '../resources/diagnostic.js'
import { EXIT } from './exit.js'
import { printJson } from './json.js'
import * as values from './values.js'

interface ExplainFlags {
  origin: string
  method: string
  header?: [string, string][]
  credentials?: boolean
  config?: string[]
  gateway?: string
  allowAmbiguousPaths?: boolean
  send?: boolean
  format: 'text' | 'json'
}

/** For a header that is given by name alone: the value that it most likely has. */
const USUAL_VALUES = new Map([
  ['content-type', 'application/json'],
  ['range', 'bytes=0-'],
])

export function addExplain(program: Command): void {
  program
    .command('explain')
    .description('say why a browser allows or blocks a request')
    .argument('<url>', 'what the page calls', values.httpUrl)
    .requiredOption('--origin <origin>', "the page's origin, or its URL", pageOrigin)
    .option('--method <method>', 'the method', method, 'GET')
    .option('--header <name[: value]>', 'a header that the page sets; may repeat', header)
    .option('--credentials', 'the page asks for cookies to be sent')
    .option('--config <path>', 'answer from these manifests, and send nothing; may repeat', values.repeated)
    .option('--gateway <ns/name>', 'with --config, look at this Gateway alone', values.namespacedName)
    .option('--allow-ambiguous-paths', 'with --config, answer as a gateway with this option does')
    .option('--send', 'without --config, send the request even if its method could change data')
    .addOption(new Option('--format <format>', 'of the output').choices(['text', 'json']).default('text'))
    .action(run)
}

function pageOrigin(value: string): string {
  const origin = /^https?:\/\//i.test(value) && URL.canParse(value) ? new URL(value).origin : value.replace(/\/$/, '')
  return origin === 'null' || parseOrigin(origin) ? origin : values.refuse('an origin, such as https://app.example')
}

function method(value: string): string {
  return TOKEN.test(value) && !isForbiddenMethod(value)
    ? normalizeMethod(value)
    : values.refuse('a method that a page can use')
}

function header(text: string, earlier: [string, string][] = []): [string, string][] {
  const [, names = '', value] = /^([^:]*)(?::\s*([\t -~]*))?$/.exec(text) ?? []
  const list = names.split(',').map((name) => name.trim().toLowerCase())
  if (!list.every((name) => TOKEN.test(name))) values.refuse('a header name, or "Name: value" in ASCII')
  return [...earlier, ...list.map((name): [string, string] => [name, value?.trim() ?? USUAL_VALUES.get(name) ?? '1'])]
}

async function run(url: URL, flags: ExplainFlags): Promise<void> {
  const { origin, method, header: given = [], credentials = false } = flags
  const page = { origin, method, credentials, headers: given.filter(([name]) => !isForbiddenHeader(name)) }
  const notes = given
    .filter(([name]) => isForbiddenHeader(name))
    .map(
      ([name]) =>
        `A page cannot set ${name}, so it is left out.${name === 'cookie' ? ' For cookies, use --credentials.' : ''}`,
    )
  const ask = flags.config ? await fromFiles(flags.config, flags) : askLive(flags.send === true)
  if (!ask) return void (process.exitCode = EXIT.failed)

  const explanation = await explain(url, page, ask, notes)
  if (flags.format === 'json') printJson(explanation)
  else console.log(formatExplanation(explanation))
  const { verdict } = explanation
  process.exitCode = verdict === 'blocked' ? EXIT.failed : verdict === 'unknown' ? EXIT.unable : EXIT.fine
}

async function fromFiles(
  paths: string[],
  { gateway, allowAmbiguousPaths = false }: ExplainFlags,
): Promise<Ask | undefined> {
  const [{ loadFiles }, { hasErrors, located }, { compile }, { OFFLINE }, { askTable }] = await Promise.all([
    import('../sources/files/loader.js'),
    import('../sources/configuration.js'),
    import('../compile/compile.js'),
    import('../compile/options.js'),
    import('../advice/explain/offline.js'),
  ])
  const configuration = await loadFiles(paths)
  for (const diagnostic of configuration.diagnostics) console.error(formatDiagnostic(diagnostic))
  if (hasErrors(configuration.diagnostics)) return undefined
  const compiled = compile(configuration.resources, { ...OFFLINE, gateway })
  for (const warning of compiled.warnings) console.error(formatDiagnostic(located(configuration, warning)))
  return askTable(compiled, configuration, allowAmbiguousPaths)
}
