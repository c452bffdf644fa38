import { access, constants, readFile, writeFile } from 'node:fs/promises'
import { dirname } from 'node:path'
import { type Command, Option } from 'commander'
import type { BrowserName } from '../../conformance/browser.js'
import type { ManifestOptions } from '../../conformance/manifests.js'
import type { Report } from '../../conformance/reports/report.js'
import { examples, EXIT } from './output.js'
import * as values from './values.js'

interface Output {
  format: 'text' | 'json' | 'junit' | 'html' | 'markdown' | 'expected-failures'
  output?: string
}

interface RunFlags extends Output {
  url: URL
  host?: string
  ca?: string
  case?: string[]
  name?: string
  timeout: number
  wait: number
  strict?: boolean
  expectedFailures?: string
  browser?: true | BrowserName[]
}

const format = (...choices: string[]): Option =>
  new Option('--format <format>', 'the report format').choices(choices).default('text')
const output = (): Option => new Option('--output <file>', 'write the report to this file, and print the text report')

const browserName = (value: string): BrowserName =>
  value === 'chromium' || value === 'firefox' || value === 'webkit'
    ? value
    : values.refuse('chromium, firefox or webkit')

const MANIFESTS = 'corsway conformance manifests --gateway infra/edge --backend-image YOUR/corsway | kubectl apply -f -'
const RUN = 'corsway conformance run --url https://gateway.example --wait 60'

export function addConformance(program: Command): void {
  const suite = program
    .command('conformance')
    .description("test any gateway's CORS")
    .addHelpText('after', examples(MANIFESTS, RUN))
  suite
    .command('manifests')
    .description('print the HTTPRoutes that the cases need')
    .option('--gateway <[ns/]name>', 'the Gateway to attach them to', values.gatewayName, 'corsway')
    .option('--namespace <name>', 'their namespace', values.dnsName)
    .option('--hostname <name>', 'their hostname', values.dnsName)
    .option('--backend-image <image>', "add the echo backend's Deployment and Service, running this Corsway image")
    .addHelpText('after', examples(MANIFESTS))
    .action(async (options: ManifestOptions) => {
      process.stdout.write((await import('../../conformance/manifests.js')).manifests(options))
    })
  suite
    .command('backend')
    .description('run the echo server that the routes call corsway-echo')
    .option('--port <port>', 'the port', values.port, 8080)
    .option('--host <address>', 'the address to bind', values.ipAddress, '127.0.0.1')
    .addHelpText('after', examples('corsway conformance backend --port 3000'))
    .action(runBackend)
  suite
    .command('run')
    .description('run the cases')
    .requiredOption('--url <url>', "the gateway's URL", values.httpUrl)
    .option('--host <name>', "the Host header and SNI name, if not the URL's", values.authority)
    .option('--ca <file>', 'PEM certificates to trust')
    .option('--case <glob...>', 'only these cases, such as "origin/port-*"; "!vary" leaves cases out', values.repeated)
    .option('--timeout <seconds>', 'the timeout of each request', values.seconds, 10)
    .option('--wait <seconds>', 'how long to wait for the routes to be live', values.seconds, 0)
    .option('--strict', 'fail on "should" cases too')
    .option('--expected-failures <file>', 'ids of cases whose failure does not fail the run, one on each line')
    .option(
      '--browser [name...]',
      'also run the cases that a page can make, in chromium (the default), firefox or webkit',
      values.listOf(browserName),
    )
    .option('--name <name>', 'what to call this gateway in the report')
    .addOption(format('text', 'json', 'junit', 'html', 'markdown', 'expected-failures'))
    .addOption(output())
    .addHelpText(
      'after',
      examples(
        RUN,
        `${RUN} --browser --format json --output ours.json`,
        `${RUN} --format expected-failures --output known.txt`,
        `${RUN} --expected-failures known.txt`,
      ),
    )
    .action(run)
  suite
    .command('report')
    .description('show stored JSON reports, side by side in HTML')
    .argument('<file...>')
    .addOption(format('text', 'junit', 'html', 'markdown', 'expected-failures'))
    .addOption(output())
    .addHelpText('after', examples('corsway conformance report ours.json theirs.json --format html --output both.html'))
    .action(async (files: string[], flags: Output) => {
      const { parseReport } = await import('../../conformance/reports/report.js')
      await print(await Promise.all(files.map(async (file) => parseReport(file, await readFile(file)))), flags)
    })
}

async function runBackend({ host, port }: { host: string; port: number }): Promise<void> {
  const { startEchoBackend } = await import('../../conformance/backend.js')
  const backend = await startEchoBackend(host, port).catch(async (error: NodeJS.ErrnoException) => {
    throw new Error((await import('../proxy/port.js')).bindFault({ host, port }, error))
  })
  // As PID 1 in a container, Node ignores these signals unless they have a handler.
  for (const signal of ['SIGTERM', 'SIGINT']) process.once(signal, () => void backend.close())
  console.log(`corsway-echo is listening on ${backend.url}`)
}

async function run(flags: RunFlags): Promise<void> {
  const [{ runSuite }, { noticeLines, progressMark }, { hasPassed }] = await Promise.all([
    import('../../conformance/runner.js'),
    import('../../conformance/reports/text.js'),
    import('../../conformance/reports/report.js'),
  ])
  const { url, host, name, strict, browser } = flags
  const ca = flags.ca === undefined ? undefined : { file: flags.ca, pem: await readFile(flags.ca, 'utf8') }
  const expectedFailures = flags.expectedFailures === undefined ? undefined : await readExpected(flags.expectedFailures)
  const folder = flags.output && dirname(flags.output)
  if (folder)
    await access(folder, constants.W_OK).catch(() => {
      throw new Error(`cannot write in ${folder}; create it, or choose another --output`)
    })
  let marks = 0
  const report = await runSuite(
    { url, host, ca, timeout: Math.ceil(flags.timeout * 1000) },
    {
      name,
      strict,
      expectedFailures,
      browsers: browser === true ? ['chromium' as const] : browser,
      cases: flags.case,
      wait: flags.wait * 1000,
      onResult(result) {
        const mark = progressMark(result, expectedFailures?.includes(result.id) ?? false)
        process.stderr.write(mark + (++marks % 80 === 0 ? '\n' : ''))
      },
    },
  ).finally(() => marks > 0 && process.stderr.write('\n'))
  // The text report has these too. Any other is likely to go into a pipe, where nobody would see them.
  if (!printsText(flags)) process.stderr.write(noticeLines(report).join('\n'))
  await print([report], flags)
  process.exitCode = hasPassed(report) ? EXIT.fine : EXIT.failed
}

async function readExpected(file: string): Promise<string[]> {
  const { parseExpectedFailures } = await import('../../conformance/expected-failures.js')
  const bytes = await readFile(file).catch(({ code }: NodeJS.ErrnoException) => {
    throw new Error(`cannot read ${file} (${code}); make it from a run, with --format expected-failures`)
  })
  return parseExpectedFailures(file, bytes)
}

const printsText = ({ format, output }: Output): boolean => format === 'text' || output !== undefined

async function print(reports: Report[], flags: Output): Promise<void> {
  const { REPORTERS } = await import('../../conformance/reports/index.js')
  const coloured = process.stdout.isTTY && process.stdout.hasColors()
  process.stdout.write(printsText(flags) ? REPORTERS.text(reports, coloured) : REPORTERS[flags.format](reports))
  if (flags.output !== undefined) await writeFile(flags.output, REPORTERS[flags.format](reports))
}
