import type { Diagnostic } from '../resources/diagnostic.js'
import { printable } from '../text/quote.js'

/** A workflow command of GitHub Actions, which shows the diagnostic beside its line. */
export function annotationOf({ severity, file, line, column, path, message, trap }: Diagnostic): string {
  const data = (text: string): string => printable(text).replaceAll('%', '%25')
  const property = (text: string): string => data(text).replaceAll(':', '%3A').replaceAll(',', '%2C')
  const properties = Object.entries({ file, line, col: column, title: trap }).flatMap(([name, value]) =>
    value === undefined ? [] : `${name}=${property(String(value))}`,
  )
  return `::${severity} ${properties.join(',')}::${data(path ? `${path}: ${message}` : message)}`
}
