/** JSON.stringify leaves C1 controls and bidirectional marks as they are, and a terminal acts on them. */
export function printJson(value: unknown): void {
  const escape = (unit: string): string => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`
  console.log(JSON.stringify(value, null, 2).replace(/[^\n -~]/g, escape))
}
