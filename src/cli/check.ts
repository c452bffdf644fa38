import { type Command, Option } from 'commander'
import { type Diagnostic, formatDiagnostic } from '../resources/diagnostic.js'
import { EXIT } from './exit.js'
import { printJson } from './json.js'
import * as values from './values.js'

interface CheckFlags {
  strict?: boolean
  ignore?: string[]
  format: 'text' | 'json'
}

export function addCheck(program: Command): void {
  program
    .command('check')
    .description('find errors and traps in manifests')
    .argument('<path...>', 'files, folders or globs, or - for standard input')
    .option('--strict', 'fail on warnings too')
    .option('--ignore <trap>', 'leave out a trap, by the name in its brackets', values.listOf(String))
    .addOption(new Option('--format <format>', 'of the output').choices(['text', 'json']).default('text'))
    .action(check)
}

async function check(paths: string[], { strict, ignore = [], format }: CheckFlags, command: Command): Promise<void> {
  const [{ loadFiles }, { hasErrors, located }, { compile }, { OFFLINE }, { review, TRAPS }] = await Promise.all([
    import('../sources/files/loader.js'),
    import('../sources/configuration.js'),
    import('../compile/compile.js'),
    import('../compile/options.js'),
    import('../advice/review.js'),
  ])
  const unknown = ignore.find((name) => !TRAPS.some((trap) => trap === name))
  if (unknown) command.error(`error: there is no trap ${unknown}; write one of ${TRAPS.join(', ')}`)

  const configuration = await loadFiles(paths)
  const { resources } = configuration
  const compiled = compile(resources, OFFLINE)
  const traps = review(resources, compiled).filter(({ trap }) => !ignore.includes(trap))
  const diagnostics: (Diagnostic & { trap?: string })[] = [
    ...configuration.diagnostics,
    // A reference to a resource that failed to load would only be the same error again.
    ...(hasErrors(configuration.diagnostics) ? [] : compiled.warnings).map((warning) =>
      located(configuration, warning),
    ),
    ...traps.map((finding) => ({ ...located(configuration, finding), trap: finding.trap })),
  ]
  if (resources.length === 0 && diagnostics.length === 0) {
    diagnostics.push({
      severity: 'warning',
      file: paths.join(' '),
      path: '',
      message: 'holds no kind that Corsway reads; check the path',
    })
  }
  diagnostics.sort((a, b) => a.file.localeCompare(b.file) || (a.line ?? 0) - (b.line ?? 0))

  const errors = diagnostics.filter(({ severity }) => severity === 'error').length
  const warnings = diagnostics.length - errors
  const ok = errors === 0 && !(strict && warnings > 0)
  process.exitCode = ok ? EXIT.fine : EXIT.failed
  if (format === 'json') return printJson({ ok, resources: resources.length, errors, warnings, diagnostics })
  for (const diagnostic of diagnostics)
    console.log(formatDiagnostic(diagnostic) + (diagnostic.trap ? ` [${diagnostic.trap}]` : ''))
  const count = (n: number, noun: string): string => `${n} ${noun}${n === 1 ? '' : 's'}`
  console.log(`${count(resources.length, 'valid resource')}, ${count(errors, 'error')}, ${count(warnings, 'warning')}`)
}
