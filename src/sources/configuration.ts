// The interface between a source (files, flags or Kubernetes) and the server or command that uses its resources.
import { type Diagnostic, type FieldPath, formatPath, type Place } from '../resources/diagnostic.js'
import type { Resource } from '../resources/kinds.js'
import type { Compiled } from '../compile/compile.js'
import type { Warning } from '../compile/status.js'
import { shellWord } from '../text/quote.js'

/** A complete snapshot of one source's resources. */
export interface Configuration {
  /** An unchanged resource is the same object as in the previous snapshot, so `compile()` can reuse its work. */
  readonly resources: readonly Resource[]
  /** If any of these is an error, the snapshot is incomplete and must not be served. */
  readonly diagnostics: readonly Diagnostic[]
  locate(resource: Resource, path: FieldPath): Place
  /** The resources were made from flags. The user has never seen their names or fields, so no message cites them. */
  readonly generated?: boolean
  /**
   * Counts of skipped files. `foreign` files hold no manifest. `unrendered` files are Helm templates and kustomize
   * patches.
   */
  readonly skipped?: { readonly foreign: number; readonly unrendered: number }
  /** The folder of a kustomization that sets the namespace of this file's resources. */
  namespacedBy?(file: string): string | undefined
}

export function hasErrors(diagnostics: readonly Diagnostic[]): boolean {
  return diagnostics.some(({ severity }) => severity === 'error')
}

/**
 * Maps the status reason of a compile warning to its name for `check --ignore`. Any other reason is `unsupported`. Lint
 * rules have their own names, in advice/lint.
 */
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

/** These warnings depend on a resource's namespace, so they may be false if a kustomization changes it. */
const BY_NAMESPACE = ['not-attached', 'missing-reference', 'reference-grant']

/** Turns a compile warning into a diagnostic, with a file, a line and a name for `check --ignore`. */
export function toDiagnostic(
  configuration: Configuration,
  { resource, path, reason = '', message }: Warning,
): Diagnostic {
  const trap = Object.entries(NAMED_REASONS).find(([, reasons]) => reasons.test(reason))?.[0] ?? 'unsupported'
  const diagnostic = {
    severity: 'warning',
    ...configuration.locate(resource, path),
    path: configuration.generated ? '' : formatPath(path),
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
  /** Calls `accept` with the first configuration and after each change. Calls to `accept` never overlap. */
  start(accept: (configuration: Configuration) => Promise<void>): Promise<void>
  /** Delivers the configuration to `accept` again, even if it has not changed. */
  reload(): void
  /** Receives the result of compiling a configuration. Only a source that writes status needs it. */
  served?(compiled: Compiled): void
  stop(): Promise<void>
}
