// What the commands share in their output: exit statuses, examples in the help, and JSON.

export const EXIT = {
  fine: 0,
  /** An invalid configuration, a blocked request or a failed case. */
  failed: 1,
  /** Wrong usage, or unable to run. */
  unable: 2,
} as const

/** Formats the Examples section at the end of a command's help. */
export function examples(...commands: string[]): string {
  return `\nExamples:\n${commands.map((command) => `  ${command}`).join('\n')}`
}

/**
 * Prints JSON in ASCII. JSON.stringify does not escape C1 controls or bidirectional marks, and a terminal interprets
 * them.
 */
export function printJson(value: unknown): void {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`
  console.log(JSON.stringify(value, null, 2).replace(/[^\n -~]/g, escape))
}
