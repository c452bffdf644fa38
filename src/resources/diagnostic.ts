import { printable } from '../text/quote.js'

export type FieldPath = readonly PropertyKey[]

export interface Place {
  readonly file: string
  readonly line?: number
  readonly column?: number
}

/** A fault in one field of a resource. The message says what is wrong and what to write instead. */
export interface Problem {
  readonly path: FieldPath
  readonly message: string
}

export interface Diagnostic extends Place {
  readonly severity: 'error' | 'warning'
  /** The field, as in `spec.rules[0].filters`. Empty for a problem with the whole file. */
  readonly path: string
  readonly message: string
  /** The name of the lint rule behind a warning, for `--ignore`. */
  readonly trap?: string | undefined
}

export function formatPath(path: FieldPath): string {
  return path.map((key, i) => (typeof key === 'number' ? `[${key}]` : `${i > 0 ? '.' : ''}${String(key)}`)).join('')
}

export function formatPlace({ file, line, column }: Place): string {
  return [file, line, column].filter((part) => part !== undefined).join(':')
}

export function formatDiagnostic(diagnostic: Diagnostic): string {
  const { severity, path, message } = diagnostic
  const subject = [formatPlace(diagnostic), path].filter(Boolean).join(' ')
  return printable(`${subject}: ${severity === 'warning' ? 'warning: ' : ''}${message}`)
}
