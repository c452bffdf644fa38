import { type Command, Option } from 'commander'
import { type Diagnostic, formatDiagnostic } from '../resources/diagnostic.js'
import { printable } from '../text/quote.js'
import { examples, EXIT, printJson } from './output.js'
import * as values from './values.js'

interface CheckFlags {
  strict?: boolean
  ignore?: string[]
  format: 'text' | 'json' | 'github'
}

export function addCheck(program: Command): void {
  program
    .command('check')
    .description('validate and lint manifests')
    .argument('<path...>', 'files, folders or globs, or - for standard input')
    .option('--strict', 'fail on warnings too')
    .option(
      '--ignore <name>',
      'hide a warning, by the name that is printed after it in brackets',
      values.listOf(String),
    )
    .addOption(new Option('--format <format>', 'the output format').choices(['text', 'json', 'github']).default('text'))
    .addHelpText(
      'after',
      examples(
        'corsway check routes.yaml',
        'kubectl kustomize overlays/prod | corsway check - --strict',
        'corsway check . --format github --ignore missing-apex',
      ),
    )
    .action(check)
}

async function check(paths: string[], { strict, ignore = [], format }: CheckFlags, command: Command): Promise<void> {
  const [{ loadFiles }, { hasErrors, toDiagnostic, WARNING_NAMES }, { compile }, { OFFLINE }, { lint, LINT_RULES }] =
    await Promise.all([
      import('../sources/files/loader.js'),
      import('../sources/configuration.js'),
      import('../compile/compile.js'),
      import('../compile/options.js'),
      import('../advice/lint/resources.js'),
    ])
  const names = [...LINT_RULES, ...WARNING_NAMES]
  const unknown = ignore.find((name) => !names.includes(name))
  if (unknown) command.error(`error: there is no warning named ${unknown}; write one of ${names.join(', ')}`)

  const configuration = await loadFiles(paths, true)
  const { resources } = configuration
  const compiled = compile(resources, OFFLINE)
  const findings = lint(resources, compiled)
  const found: Diagnostic[] = [
    ...configuration.diagnostics,
    // After a load error, skip compile warnings: a reference to the resource that failed would only repeat the error.
    ...(hasErrors(configuration.diagnostics) ? [] : compiled.warnings).map((warning) =>
      toDiagnostic(configuration, warning),
    ),
    ...findings.map((finding) => ({ ...toDiagnostic(configuration, finding), trap: finding.trap })),
  ]
  if (resources.length === 0 && found.length === 0) {
    found.push({
      trap: 'no-resources',
      severity: 'warning',
      file: paths.join(' '),
      path: '',
      message: 'holds no kind that Corsway reads; check the path',
    })
  }
  const diagnostics = found.filter(({ trap = '' }) => !ignore.includes(trap))
  diagnostics.sort((a, b) => a.file.localeCompare(b.file) || (a.line ?? 0) - (b.line ?? 0))

  const errors = diagnostics.filter(({ severity }) => severity === 'error').length
  const warnings = diagnostics.length - errors
  const ok = errors === 0 && !(strict && warnings > 0)
  process.exitCode = ok ? EXIT.fine : EXIT.failed
  const { foreign = 0, unrendered = 0 } = configuration.skipped ?? {}
  if (format === 'json')
    return printJson({ ok, resources: resources.length, errors, warnings, skipped: foreign + unrendered, diagnostics })
  const asText = (diagnostic: Diagnostic): string =>
    formatDiagnostic(diagnostic) + (diagnostic.trap ? ` [${diagnostic.trap}]` : '')
  for (const diagnostic of diagnostics) console.log(format === 'github' ? annotationOf(diagnostic) : asText(diagnostic))
  const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? '' : 's'}`
  if (foreign > 0) console.log(`Skipped ${count(foreign, 'file')} with no manifest`)
  if (unrendered > 0)
    console.log(
      `Skipped ${count(unrendered, 'file')} that helm template or kubectl kustomize must render first; check their output too`,
    )
  console.log(`${count(resources.length, 'valid resource')}, ${count(errors, 'error')}, ${count(warnings, 'warning')}`)
}

/** Formats a diagnostic as a GitHub Actions workflow command, which GitHub shows beside the line. */
export function annotationOf({ severity, file, line, column, path, message, trap }: Diagnostic): string {
  const data = (text: string): string => printable(text).replaceAll('%', '%25')
  const property = (text: string): string => data(text).replaceAll(':', '%3A').replaceAll(',', '%2C')
  const properties = Object.entries({ file, line, col: column, title: trap }).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${property(String(value))}`,
  )
  return `::${severity} ${properties.join(',')}::${data(path ? `${path}: ${message}` : message)}`
}
