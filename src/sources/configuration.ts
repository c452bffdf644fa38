import { type Diagnostic, type FieldPath, formatPath, type Place } from '../resources/diagnostic.js'
import type { Resource } from '../resources/kinds.js'
import type { Compiled } from '../compile/compile.js'
import type { Warning } from '../compile/status.js'
import { shellWord } from '../text/shell.js'

/** A whole set of resources, as one source holds them at one time. */
export interface Configuration {
  /** A resource that has not changed is the same object as before, which lets later steps keep their work. */
  readonly resources: readonly Resource[]
  /** With an error among these, the set is incomplete and must not be served. */
  readonly diagnostics: readonly Diagnostic[]
  locate(resource: Resource, path: FieldPath): Place
  /** Files that hold no manifest, and Helm templates and kustomize patches, which are none until they are rendered. */
  readonly skipped?: { readonly foreign: number; readonly unrendered: number }
  /** The folder of a kustomization that sets the namespace of this file's resources. */
  namespacedBy?(file: string): string | undefined
}

export function hasErrors(diagnostics: readonly Diagnostic[]): boolean {
  return diagnostics.some(({ severity }) => severity === 'error')
}

/** The names of warnings that are not traps, each with the reasons that it stands for. Any other is `unsupported`. */
const NAMED_REASONS = {
  'not-attached': /^No(Matching|tAllowed)|^ParentNotAccepted/,
  'missing-reference': /NotFound$/,
  'reference-grant': /^RefNotPermitted/,
  certificate: /Certificate/,
  conflict: /Conflict|^PortUnavailable/,
}

export const WARNING_NAMES = [
  ...Object.keys(NAMED_REASONS),
  'unsupported',
  'render-first',
  'not-a-manifest',
  'no-resources',
]

const BY_NAMESPACE = ['not-attached', 'missing-reference', 'reference-grant']

export function located(configuration: Configuration, { resource, path, reason = '', message }: Warning): Diagnostic {
  const trap = Object.entries(NAMED_REASONS).find(([, reasons]) => reasons.test(reason))?.[0] ?? 'unsupported'
  const diagnostic = {
    severity: 'warning',
    ...configuration.locate(resource, path),
    path: formatPath(path),
    message,
    trap,
  } as const
  const folder = BY_NAMESPACE.includes(trap) ? configuration.namespacedBy?.(diagnostic.file) : undefined
  if (folder === undefined) return diagnostic
  const advice = `a kustomization sets the namespace, so this reference cannot be judged from the file; render first: kubectl kustomize ${shellWord(folder)} | corsway check -`
  return { ...diagnostic, message: advice, trap: 'render-first' }
}

/** Where a running gateway gets its configuration. */
export interface Source {
  /** Calls `accept` with the first configuration and with each change, and waits for it before the next. */
  start(accept: (configuration: Configuration) => Promise<void>): Promise<void>
  /** Yields the configuration again, changed or not. */
  reload(): void
  /** Told what became of a configuration, for a source that reports status. */
  served?(compiled: Compiled): void
  stop(): Promise<void>
}
