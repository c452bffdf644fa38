// The text output of `corsway explain`.
import { printable, quote } from '../../text/quote.js'
import type { Explanation, Step } from './explanation.js'

const VERDICTS: Record<Explanation['verdict'], string> = {
  allowed: 'ALLOWED',
  blocked: 'BLOCKED',
  redirected: 'REDIRECTED. What happens next is not known',
  'preflight-passed': 'ALLOWED by the preflight',
  unknown: 'UNKNOWN',
}

export function formatExplanation(explanation: Explanation, toFollow: string | undefined): string {
  const { url, origin, preflightNeededFor, steps, notes, withoutCredentials, withCredentials } = explanation
  const lines = [
    `A page on ${origin} calls ${url}`,
    preflightNeededFor.length > 0
      ? `A preflight is needed, for ${new Intl.ListFormat('en').format(preflightNeededFor)}.`
      : 'No preflight is needed.',
    ...steps.flatMap((step, i) => ['', ...formatStep(step, i + 1, url)]),
    '',
    ...(withoutCredentials && withCredentials
      ? formatBothVerdicts(withoutCredentials, withCredentials)
      : formatVerdict(explanation)),
    ...notes.map((note) => `Note: ${note}`),
    ...(toFollow ? ['To go on, run:', `  ${toFollow}`] : []),
  ]
  return lines.map(printable).join('\n')
}

function formatVerdict({ verdict, readableHeaders, changes }: Explanation, heading = ''): string[] {
  const readable = readableHeaders.includes('*') ? 'every header but Set-Cookie' : readableHeaders.join(', ')
  return [
    heading + VERDICTS[verdict] + (readable && `. The page can read the status, the body, and ${readable}.`),
    ...(changes.length > 0
      ? ['The smallest change that would allow it:', ...changes.map((change) => `  ${change}`)]
      : []),
  ]
}

function formatBothVerdicts(without: Explanation, credentialed: Explanation): string[] {
  const stops = credentialed.steps.flatMap(({ blockedBecause }, i) =>
    blockedBecause.map((cause) => `  The browser stops at step ${i + 1}: ${cause}.`),
  )
  return [
    'The verdict depends on whether the page asked for credentials, which the pasted request does not show.',
    "Look in the page for credentials: 'include' or withCredentials, and add --credentials or --no-credentials.",
    '',
    ...formatVerdict(without, 'Without credentials: '),
    '',
    ...formatVerdict(credentialed, 'With credentials: ').toSpliced(1, 0, ...stops),
  ]
}

function formatStep(
  { step, url, method, requestHeaders, sent, status, responseHeaders, trace, blockedBecause }: Step,
  n: number,
  firstUrl: string,
): string[] {
  const lines = [
    `${n}. The ${step}: ${method}${url === firstUrl ? '' : ` ${url}`}${sent ? '' : ' (not sent)'}`,
    ...requestHeaders.map((line) => `   > ${line}`),
  ]
  if (trace?.route) lines.push(`   Rule ${trace.rule} of ${trace.route} wins (${trace.place}).`)
  if (trace?.policy) lines.push(`   The policy is ${trace.policy}.`)
  if (trace?.reason) {
    lines.push(
      `   The origin matches ${trace.pattern ? quote(trace.pattern) : 'no entry'}. The policy says: ${trace.reason}.`,
    )
  }
  if (sent) lines.push(`   < ${status ?? "the backend's status"}`, ...responseHeaders.map((line) => `   < ${line}`))
  return [...lines, ...blockedBecause.map((cause) => `   The browser stops: ${cause}.`)]
}
