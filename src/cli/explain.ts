import { type Command, Option } from 'commander'
import { isForbiddenMethod, type PageRequest } from '../advice/browser.js'
import { TOKEN } from '../cors/headers.js'
import { normalizeMethod } from '../cors/policy.js'
import { MAX_PORT, parseOrigin } from '../cors/origin.js'
import type { Ask } from '../advice/explain/explanation.js'
import { explain } from '../advice/explain/walk.js'
import { askLive } from '../advice/explain/live.js'
import { formatExplanation } from '../advice/explain/text.js'
import { formatDiagnostic } from '../resources/diagnostic.js'
import { shellWord } from '../text/quote.js'
import { examples, EXIT, printJson } from './output.js'
import * as values from './values.js'

interface ExplainFlags {
  origin?: string
  follow?: boolean
  method: string
  header?: [string, string][]
  credentials?: boolean
  config?: string[]
  gateway?: string
  listenerPort?: number
  allowAmbiguousPaths?: boolean
  send?: boolean
  format: 'text' | 'json'
}

/** The likeliest values of headers that `-H` names without a value. */
const USUAL_VALUES = new Map([
  ['content-type', 'application/json'],
  ['range', 'bytes=0-'],
])

export function addExplain(program: Command): void {
  program
    .command('explain')
    .description('say why a browser allows or blocks a request')
    .argument('<url>', 'the URL that the page calls', values.httpUrl)
    .option('--origin <origin>', "the page's origin, or its URL", pageOrigin)
    .option('-X, --method <method>', 'the method', method, 'GET')
    .option('-H, --header <name[: value]>', 'a header that the page sets; may repeat', header)
    .option('--credentials', 'the page asks for cookies to be sent')
    .option('-L, --follow', 'follow redirects, as a browser does')
    .option('--config <path>', 'answer from these manifests, and send nothing; may repeat', values.repeated)
    .option('--gateway <ns/name>', 'with --config, consider only this Gateway', values.namespacedName)
    .option(
      '--listener-port <port>',
      'with --config, assume that the request reaches this port',
      values.wholeNumber(1, MAX_PORT),
    )
    .option('--allow-ambiguous-paths', 'with --config, assume that the gateway runs with this option')
    .option('--send', 'without --config, send the request even if its method could change data')
    .addOption(new Option('--format <format>', 'the output format').choices(['text', 'json']).default('text'))
    .addHelpText(
      'after',
      examples(
        "corsway explain https://api.example/items --origin https://app.example -X PUT -H 'Content-Type: application/json'",
        'corsway explain https://api.example/me --origin https://app.example --credentials --follow',
        'corsway explain https://api.example/items --origin https://app.example -X DELETE --config routes.yaml',
      ),
    )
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

async function run(url: URL, flags: ExplainFlags, command: Command): Promise<void> {
  if (flags.listenerPort && !flags.config) command.error('error: --listener-port needs the manifests; add --config')
  const { method, header: given = [], credentials = false, follow = false } = flags
  // Also accept `-H 'Origin: …'`, as in a command that was written for curl.
  const inHeader = flags.origin === undefined ? given.find(([name]) => name === 'origin') : undefined
  const origin =
    flags.origin ??
    (inHeader && parseOrigin(inHeader[1])
      ? inHeader[1]
      : command.error("error: required option '--origin <origin>' not specified"))
  const page = { origin, method, credentials, headers: given.filter((header) => header !== inHeader) }
  const ask = flags.config ? await fromFiles(flags.config, flags) : askLive(flags.send === true)
  if (!ask) return void (process.exitCode = EXIT.failed)

  const explanation = await explain(url, page, ask, follow)
  if (flags.format === 'json') printJson(explanation)
  else
    console.log(
      formatExplanation(
        explanation,
        explanation.verdict === 'redirected' && !follow ? commandToFollow(url, page, flags) : undefined,
      ),
    )
  const { verdict } = explanation
  process.exitCode = verdict === 'blocked' ? EXIT.failed : verdict === 'unknown' ? EXIT.unable : EXIT.fine
}

/**
 * The same command with `--follow`. Header values may be secrets, so only those of the headers in USUAL_VALUES are
 * kept.
 */
function commandToFollow(url: URL, { origin, method, headers, credentials }: PageRequest, flags: ExplainFlags): string {
  const words = [
    ...['corsway', 'explain', url.href, '--origin', origin],
    ...(method === 'GET' ? [] : ['-X', method]),
    ...headers.flatMap(([name, value]) => ['-H', USUAL_VALUES.has(name) ? `${name}: ${value}` : name]),
    ...(flags.config ?? []).flatMap((path) => ['--config', path]),
    ...(flags.gateway ? ['--gateway', flags.gateway] : []),
    ...(flags.listenerPort ? ['--listener-port', String(flags.listenerPort)] : []),
    ...Object.entries({
      '--credentials': credentials,
      '--allow-ambiguous-paths': flags.allowAmbiguousPaths,
      '--send': flags.send,
    }).flatMap(([flag, given]) => (given ? flag : [])),
  ]
  return `${words.map(shellWord).join(' ')} --follow`
}

async function fromFiles(
  paths: string[],
  { gateway, listenerPort, allowAmbiguousPaths = false }: ExplainFlags,
): Promise<Ask | undefined> {
  const [{ loadFiles }, { hasErrors, toDiagnostic }, { compile }, { OFFLINE }, { askTable }] = await Promise.all([
    import('../sources/files/loader.js'),
    import('../sources/configuration.js'),
    import('../compile/compile.js'),
    import('../compile/options.js'),
    import('../advice/explain/offline.js'),
  ])
  const configuration = await loadFiles(paths, true)
  for (const diagnostic of configuration.diagnostics) console.error(formatDiagnostic(diagnostic))
  if (hasErrors(configuration.diagnostics)) return undefined
  const compiled = compile(configuration.resources, { ...OFFLINE, gateway })
  for (const warning of compiled.warnings) console.error(formatDiagnostic(toDiagnostic(configuration, warning)))
  return askTable(compiled, configuration, allowAmbiguousPaths, listenerPort)
}
