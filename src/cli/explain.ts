import { createReadStream } from 'node:fs'
import { stat } from 'node:fs/promises'
import type { Command } from 'commander'
import type { PageRequest } from '../advice/browser.js'
import { USUAL_VALUES } from '../advice/captured.js'
import type { Ask, Explanation } from '../advice/explain/explanation.js'
import { askLive } from '../advice/explain/live.js'
import { formatExplanation } from '../advice/explain/text.js'
import { explain } from '../advice/explain/walk.js'
import type { ConsoleMessage } from '../advice/pasted/console.js'
import { type CurlRequest, isCurl, parseCurl } from '../advice/pasted/curl.js'
import { parseOrigin } from '../cors/origin.js'
import { formatDiagnostic } from '../resources/diagnostic.js'
import { decode } from '../sources/files/decode.js'
import { mebibytes } from '../sources/files/limits.js'
import { shellWord } from '../text/quote.js'
import { readFault } from '../text/read-fault.js'
import { explainCommand, type ExplainFlags, parseQuietly } from './explain-flags.js'
import { EXIT, printJson } from './output.js'
import * as values from './values.js'

/** A pasted command holds its request's body. */
const MAX_PASTED_BYTES = 32 * 2 ** 20

export function addExplain(program: Command): void {
  program.addCommand(explainCommand(program).action(run))
}

async function run(operands: string[], flags: ExplainFlags, command: Command): Promise<void> {
  const [first, ...rest] = operands
  if (flags.config?.includes('-') && (first === '-' || flags.har === '-'))
    command.error('error: standard input can be read only once; give --config a file')
  if (flags.listenerPort && !flags.config) command.error('error: --listener-port needs the manifests; add --config')
  if (flags.har !== undefined) {
    if (first !== undefined) command.error('error: --har takes one file, and no URL or pasted request')
    return runHar(flags.har, flags)
  }
  if (first === undefined) command.error('error: give a URL, a pasted curl command, - or --har FILE')
  if (isCurl(first)) return runCurl(parseCurl(rest), flags, command)
  if (rest.length > 0)
    command.error('error: too many arguments; put options before curl, or run corsway explain - and paste the text')
  if (/^[^:]*\.har$/i.test(first)) command.error('error: give a HAR file with --har')
  // Pasted text also comes as one quoted argument.
  const isText = first === '-' || (/\s/.test(first) && !/^https?:\/\//i.test(first))
  if (!isText) {
    const url = parseQuietly(command, 'the URL', () => values.httpUrl(first))
    return runUrl(url, flags, command)
  }
  const { readPasted } = await import('../advice/pasted/read.js')
  const pasted = readPasted(decode(first === '-' ? await readInput() : Buffer.from(first)), flags.origin)
  return Array.isArray(pasted) ? runConsole(pasted, flags) : runCurl(pasted, flags, command)
}

async function runUrl(url: URL, flags: ExplainFlags, command: Command): Promise<void> {
  const { method, header: given = [], credentials = false, follow = false } = flags
  // Also accept `-H 'Origin: …'`, as in a command that was written for curl.
  const inHeader = flags.origin === undefined ? given.find(([name]) => name === 'origin') : undefined
  const origin =
    flags.origin ??
    (inHeader && parseOrigin(inHeader[1])
      ? inHeader[1]
      : command.error("error: required option '--origin <origin>' not specified"))
  const page = { origin, method, credentials, headers: given.filter((header) => header !== inHeader) }
  const ask = await askOf(flags)
  if (!ask) return
  const explanation = await explain(url, page, ask, follow)
  const toFollow = explanation.verdict === 'redirected' && !follow ? commandToFollow(url, page, flags) : undefined
  finish(explanation, flags, () => formatExplanation(explanation, toFollow), explanation.verdict)
}

async function runCurl(curl: CurlRequest, flags: ExplainFlags, command: Command): Promise<void> {
  const { explainCurl } = await import('../advice/pasted/request.js')
  const { origin, header: headers = [], credentials, follow = false } = flags
  const method = command.getOptionValueSource('method') === 'cli' ? flags.method : undefined
  const ask = await askOf(flags)
  if (!ask) return
  const explanation = await explainCurl(curl, { origin, method, headers, credentials, follow }, ask, !flags.config)
  finish(explanation, flags, () => formatExplanation(explanation, undefined), explanation.verdict)
}

async function runConsole(messages: ConsoleMessage[], flags: ExplainFlags): Promise<void> {
  const [{ explainConsole }, { formatConsoleExplanation }] = await Promise.all([
    import('../advice/pasted/console.js'),
    import('../advice/pasted/text.js'),
  ])
  const files = flags.config && (await askOf(flags))
  if (flags.config && !files) return
  const explanation = await explainConsole(messages, files)
  finish(explanation, flags, () => formatConsoleExplanation(explanation), 'blocked')
}

async function runHar(path: string, flags: ExplainFlags): Promise<void> {
  const [{ readHar, MAX_HAR_BYTES, TOO_LARGE }, { explainHar }, { formatHarReport }] = await Promise.all([
    import('../advice/har/read.js'),
    import('../advice/har/report.js'),
    import('../advice/har/text.js'),
  ])
  const files = flags.config && (await askOf(flags))
  if (flags.config && !files) return
  const open = async (): Promise<AsyncIterable<Buffer>> => {
    if (path === '-') return process.stdin
    if ((await stat(path)).size > MAX_HAR_BYTES) throw new Error(TOO_LARGE)
    return createReadStream(path)
  }
  const har = await open()
    .then(readHar)
    .catch((error: NodeJS.ErrnoException) => {
      throw new Error(`${path === '-' ? 'stdin' : path}: ${readFault(error)}`)
    })
  const report = await explainHar(har, files)
  finish(report, flags, () => formatHarReport(report), report.causes.length > 0 ? 'blocked' : 'allowed')
}

function finish(result: object, { format }: ExplainFlags, text: () => string, verdict: Explanation['verdict']): void {
  if (format === 'json') printJson(result)
  else console.log(text())
  process.exitCode = verdict === 'blocked' ? EXIT.failed : verdict === 'unknown' ? EXIT.unable : EXIT.fine
}

async function readInput(): Promise<Buffer> {
  const end = process.platform === 'win32' ? 'Ctrl-Z and Enter' : 'Ctrl-D'
  if (process.stdin.isTTY) console.error(`Paste the curl command or the console error, then press Enter and ${end}.`)
  const chunks: Buffer[] = []
  let bytes = 0
  const input: AsyncIterable<Buffer> = process.stdin
  for await (const chunk of input) {
    if ((bytes += chunk.length) > MAX_PASTED_BYTES)
      throw new Error(
        `the text is over ${mebibytes(MAX_PASTED_BYTES)}; leave out the body, or give a HAR file with --har`,
      )
    chunks.push(chunk)
  }
  return Buffer.concat(chunks)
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

/** Undefined if the manifests have errors, which it has then reported. */
async function askOf({
  config,
  send = false,
  gateway,
  listenerPort,
  allowAmbiguousPaths = false,
}: ExplainFlags): Promise<Ask | undefined> {
  if (!config) return askLive(send)
  const [{ loadFiles }, { hasErrors, toDiagnostic }, { compile }, { OFFLINE }, { askTable }] = await Promise.all([
    import('../sources/files/loader.js'),
    import('../sources/configuration.js'),
    import('../compile/compile.js'),
    import('../compile/options.js'),
    import('../advice/explain/offline.js'),
  ])
  const configuration = await loadFiles(config, true)
  for (const diagnostic of configuration.diagnostics) console.error(formatDiagnostic(diagnostic))
  if (hasErrors(configuration.diagnostics)) return void (process.exitCode = EXIT.failed)
  const compiled = compile(configuration.resources, { ...OFFLINE, gateway })
  for (const warning of compiled.warnings) console.error(formatDiagnostic(toDiagnostic(configuration, warning)))
  return askTable(compiled, configuration, allowAmbiguousPaths, listenerPort)
}
