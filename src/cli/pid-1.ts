// Linux drops a signal for PID 1, such as a container's first process, unless that process has a handler for it. The
// executable runs this file before it loads any other code, so that a signal during startup still ends the process.
import { readFileSync } from 'node:fs'

const SIGNALS = [
  { name: 'SIGINT', number: 2 },
  { name: 'SIGTERM', number: 15 },
] as const

type Signal = (typeof SIGNALS)[number]

/** With the status that a shell reports for a process which the signal has killed. */
const exitFor = ({ number }: Signal): never => process.exit(128 + number)

/**
 * The signal that came while Node itself was starting, if any. Node catches both signals once (SA_RESETHAND) and raises
 * them again, which does nothing to PID 1. So the one that has come is no longer among the caught signals in /proc.
 */
function missedSignal(): Signal | undefined {
  let status: string
  try {
    status = readFileSync('/proc/self/status', 'latin1')
  } catch {
    return undefined
  }
  const caught = BigInt(`0x${/^SigCgt:\s*([0-9a-f]+)$/m.exec(status)?.[1] ?? 0}`)
  const uncaught = SIGNALS.filter(({ number }) => (caught & (1n << BigInt(number - 1))) === 0n)
  // If neither is listed, this kernel or this runtime does not work that way.
  return uncaught.length === 1 ? uncaught[0] : undefined
}

if (process.pid === 1) {
  const missed = missedSignal()
  if (missed) exitFor(missed)
  for (const signal of SIGNALS) {
    process.on(signal.name, () => {
      // A command that has added its own handler shuts down in its own way.
      if (process.listenerCount(signal.name) === 1) exitFor(signal)
    })
  }
}
