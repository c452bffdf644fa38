// The text output for console errors.
import { printable } from '../../text/quote.js'
import type { ConsoleError, ConsoleExplanation } from './console.js'

export function formatConsoleExplanation({ errors, notes }: ConsoleExplanation): string {
  return [...errors.flatMap(formatError), ...notes.map((note) => `Note: ${note}`)].map(printable).join('\n')
}

function formatError({ browser, url, origin, step, blockedBecause, changes, notes }: ConsoleError): string[] {
  return [
    `BLOCKED in ${browser}${step ? ', at the preflight' : ''}: a page${origin ? ` on ${origin}` : ''} calls ${url ?? 'another origin'}`,
    'What the error means:',
    ...blockedBecause.map((cause) => `  ${cause}`),
    'What fixes it:',
    ...changes.map((change) => `  ${change}`),
    ...notes.map((note) => `Note: ${note}`),
    '',
  ]
}
