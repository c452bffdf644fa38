import { type Command, Option } from 'commander'
import type { Input } from '../advice/diff/diff.js'
import { formatDiagnostic } from '../resources/diagnostic.js'
import { examples, EXIT, printJson } from './output.js'

interface DiffFlags {
  format: 'text' | 'json' | 'markdown'
  failOn?: 'wider' | 'any'
}

/** As for git, this stands for a side that has no files. */
const NOTHING = '/dev/null'

export function addDiff(program: Command): void {
  program
    .command('diff')
    .description('show what a change of manifests opens to pages, and what it closes')
    .argument('<old>', `the manifests before: a file, a folder, a quoted glob, - for standard input, or ${NOTHING}`)
    .argument('<new>', 'the manifests after')
    .addOption(
      new Option('--format <format>', 'the output format').choices(['text', 'json', 'markdown']).default('text'),
    )
    .addOption(
      new Option('--fail-on <change>', 'exit with 1 on a change that is wider or undecided, or on any').choices([
        'wider',
        'any',
      ]),
    )
    .addHelpText(
      'after',
      examples(
        'corsway diff old.yaml new.yaml',
        'git show main:routes.yaml | corsway diff - routes.yaml',
        'corsway diff base/manifests manifests --format markdown --fail-on wider',
      ),
    )
    .action(run)
}

async function run(oldPath: string, newPath: string, { format, failOn }: DiffFlags, command: Command): Promise<void> {
  if (oldPath === '-' && newPath === '-')
    command.error('error: only one side can be standard input; save the other to a file')
  const [{ diff }, { formatMarkdown, formatText }, { unrenderedDoubt }] = await Promise.all([
    import('../advice/diff/diff.js'),
    import('../advice/diff/format.js'),
    import('../advice/diff/unrendered.js'),
  ])
  const [before, after] = [await load(oldPath), await load(newPath)]
  if (!before || !after) {
    const invalid = [!before && 'old', !after && 'new'].filter(Boolean).join(' and the ')
    throw new Error(`nothing was compared, since the ${invalid} manifests cannot be read; fix the errors above`)
  }
  const report = diff({ before, after }, await unrenderedDoubt([before, after]))
  if (format === 'json') printJson(report)
  else console.log(format === 'markdown' ? formatMarkdown(report) : formatText(report))
  const fails = failOn === 'any' ? report.changes.length > 0 : failOn === 'wider' && report.wider
  process.exitCode = fails ? EXIT.failed : EXIT.fine
}

/** Prints the errors, and returns undefined if there are any. Warnings are left to `check`. */
async function load(path: string): Promise<Input | undefined> {
  if (path === NOTHING) return { path: undefined, configuration: { resources: [], locate: () => ({ file: path }) } }
  const { loadFiles } = await import('../sources/files/loader.js')
  const configuration = await loadFiles([path], true)
  const errors = configuration.diagnostics.filter(({ severity }) => severity === 'error')
  for (const error of errors) console.error(formatDiagnostic(error))
  if (errors.length > 0) return undefined
  const warn = (message: string): void =>
    console.error(formatDiagnostic({ severity: 'warning', file: path, path: '', message }))
  if (configuration.skipped?.unrendered)
    warn('has Helm templates or kustomize patches, which were skipped; compare the rendered output too')
  if (configuration.resources.length === 0) warn('holds no kind that Corsway reads; check the path')
  return { path, configuration }
}
