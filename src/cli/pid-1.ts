// Linux drops a signal for PID 1, such as a container's first process, unless that process has a handler for it. The
// executable runs this file before it loads any other code, so that a signal during startup still ends the process.

/** The exit status that a shell reports for a process which the signal has killed. */
const STATUS = { SIGINT: 130, SIGTERM: 143 }

if (process.pid === 1) {
  for (const [signal, status] of Object.entries(STATUS)) {
    process.on(signal, () => {
      // A command that has added its own handler shuts down in its own way.
      if (process.listenerCount(signal) === 1) process.exit(status)
    })
  }
}
