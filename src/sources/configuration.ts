import { type Diagnostic, type FieldPath, formatPath, type Place } from '../resources/diagnostic.js'
import type { Resource } from '../resources/kinds.js'
import type { Compiled } from '../compile/compile.js'
import type { Warning } from '../compile/status.js'

/** A whole set of resources, as one source holds them at one time. */
export interface Configuration {
  /** A resource that has not changed is the same object as before, which lets later steps keep their work. */
  readonly resources: readonly Resource[]
  /** With an error among these, the set is incomplete and must not be served. */
  readonly diagnostics: readonly Diagnostic[]
  locate(resource: Resource, path: FieldPath): Place
}

export function hasErrors(diagnostics: readonly Diagnostic[]): boolean {
  return diagnostics.some(({ severity }) => severity === 'error')
}

export function located(configuration: Configuration, { resource, path, message }: Warning): Diagnostic {
  return { severity: 'warning', ...configuration.locate(resource, path), path: formatPath(path), message }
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
