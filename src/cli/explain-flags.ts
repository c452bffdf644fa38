// The command line of `corsway explain`. It may hold cookies and tokens, so no error here repeats a value.
import { Command, InvalidArgumentError, Option, type ParseOptionsResult } from 'commander'
import { isForbiddenMethod, splitList } from '../advice/browser.js'
import { originOf, usualValue } from '../advice/captured.js'
import { isCurl } from '../advice/pasted/curl.js'
import { TOKEN } from '../cors/headers.js'
import { MAX_PORT } from '../cors/origin.js'
import { normalizeMethod } from '../cors/policy.js'
import { examples } from './output.js'
import * as values from './values.js'

export interface ExplainFlags {
  origin?: string
  follow?: boolean
  method: string
  header?: [string, string][]
  credentials?: boolean
  har?: string
  config?: string[]
  gateway?: string
  listenerPort?: number
  allowAmbiguousPaths?: boolean
  send?: boolean
  format: 'text' | 'json'
}

/**
 * Stops reading options at `curl`. Commander's `passThroughOptions` would stop at a URL too, and options may follow
 * that.
 */
class ExplainCommand extends Command {
  override parseOptions(args: string[]): ParseOptionsResult {
    const takesValue = (word?: string): boolean =>
      this.options.some(({ required, short, long }) => required && word !== undefined && [short, long].includes(word))
    const start = args.findIndex((word, i) => isCurl(word) && !takesValue(args[i - 1]))
    const { operands, unknown } = super.parseOptions(start < 0 ? args : args.slice(0, start))
    return {
      operands: start < 0 ? operands : [...operands, ...args.slice(start)],
      // Commander repeats an unknown option whole, as in `--cookie=…` or `-ua:b`.
      unknown: unknown.map((word) => /^(--[\w-]*|-.)/s.exec(word)?.[0] ?? word),
    }
  }
}

export function explainCommand(program: Command): Command {
  const command = new ExplainCommand('explain').copyInheritedSettings(program)
  const quietly =
    <Rest extends unknown[], T>(name: string, parse: (value: string, ...rest: Rest) => T) =>
    (value: string, ...rest: Rest): T =>
      parseQuietly(command, name, () => parse(value, ...rest))
  const forms = ['<url>', 'curl ...', '-', '--har <file>'].map((form) => `[options] ${form}`)
  return command
    .description(
      'Say why a browser allows or blocks a request. Give a URL, a pasted "Copy as cURL" after the options, or - to read that or a console error from standard input.',
    )
    .summary('say why a browser allows or blocks a request')
    .usage(forms.join('\n       corsway explain '))
    .argument('[request...]')
    .option('--origin <origin>', "the page's origin, or its URL", quietly('--origin', pageOrigin))
    .option('-X, --method <method>', 'the method', method, 'GET')
    .option('-H, --header <name[: value]>', 'a header that the page sets; may repeat', quietly('--header', header))
    .option('--credentials', 'the page asks for cookies to be sent')
    .option('--no-credentials', 'it does not, where a pasted request leaves that open')
    .option('-L, --follow', 'follow redirects, as a browser does')
    .addOption(
      new Option('--har <file>', 'explain the blocked requests in a HAR file, and send nothing').conflicts([
        'origin',
        'method',
        'header',
        'credentials',
        'follow',
        'send',
      ]),
    )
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
        "corsway explain curl 'https://api.example/items' -X PUT -H 'Origin: https://app.example'",
        'pbpaste | corsway explain --config routes.yaml -',
        'corsway explain --har app.example.har',
        "corsway explain https://api.example/items --origin https://app.example -X PUT -H 'Content-Type: application/json'",
        'corsway explain https://api.example/me --origin https://app.example --credentials --follow',
      ),
    )
}

/** Commander's own message for an invalid value would repeat it. */
export function parseQuietly<T>(command: Command, name: string, parse: () => T): T {
  try {
    return parse()
  } catch (error) {
    if (!(error instanceof InvalidArgumentError)) throw error
    return command.error(`error: ${name} is invalid. ${error.message.replace(/[?#;].*/s, '')}`)
  }
}

function pageOrigin(value: string): string {
  return originOf(value) ?? values.refuse('an origin, such as https://app.example')
}

function method(value: string): string {
  return TOKEN.test(value) && !isForbiddenMethod(value)
    ? normalizeMethod(value)
    : values.refuse('a method that a page can use')
}

function header(text: string, earlier: [string, string][] = []): [string, string][] {
  const [, names = '', value] = /^([^:]*)(?::([\t -~]*))?$/.exec(text) ?? []
  const list = splitList(names.toLowerCase())
  if (list.length === 0 || !list.every((name) => TOKEN.test(name)))
    values.refuse('a header name, or "Name: value" in ASCII')
  return [...earlier, ...list.map((name): [string, string] => [name, value?.trim() ?? usualValue(name)])]
}
