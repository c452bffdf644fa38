// WebKitGTK, through its own WebDriver server. Playwright drives only its own build of WebKit, and Puppeteer none.
import { type ChildProcess, spawn } from 'node:child_process'
import { once } from 'node:events'
import { type AddressInfo, createServer } from 'node:net'
import { setTimeout as sleep } from 'node:timers/promises'
import { z } from 'zod'
import { type Driver, findProgram, OPAQUE_PAGE } from './driver.js'
import { type Target, UnableToRun } from './target.js'
import { startWebKitProxy } from './webkit-proxy.js'

/** In milliseconds, for a start, a navigation, or a script beyond its request's timeout. A busy CI machine is slow. */
const PATIENCE = 120_000
const POLL_INTERVAL = 50
const MAX_STDERR = 500
const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const

/** Nothing is drawn, and there is no desktop session to ask for settings. */
const NO_DESKTOP = { WEBKIT_DISABLE_COMPOSITING_MODE: '1', NO_AT_BRIDGE: '1', GSETTINGS_BACKEND: 'memory' }

const failure = z.object({ error: z.string(), message: z.string() })
const session = z.object({ sessionId: z.string(), capabilities: z.object({ browserVersion: z.string() }) })

export const findWebKit = (): string | undefined => findProgram(process.env.CORSWAY_WEBKIT, ['WebKitWebDriver'], [])

export const findXvfb = (): string | undefined => findProgram(undefined, ['Xvfb'], [])

/** The browser can reach these targets, and nothing else. */
export async function openWebKit(target: Target, ...others: readonly Target[]): Promise<Driver> {
  const executable = findWebKit()
  if (!executable)
    throw new UnableToRun(
      '--browser webkit needs WebKitWebDriver; install webkit2gtk-driver, or set CORSWAY_WEBKIT to its path',
    )
  const proxy = await startWebKitProxy([target, ...others])
  const programs = new Programs()
  const stop = (): void => {
    programs.stop()
    proxy.close()
  }
  try {
    const server = await startServer(programs, executable, await openDisplay(programs))
    const alwaysMatch = {
      // For the proxy's own certificate. The runner has just verified the gateway's.
      acceptInsecureCerts: true,
      timeouts: { pageLoad: PATIENCE, script: target.timeout + PATIENCE },
      // WebDriver's own proxy capability has no effect on MiniBrowser.
      'webkitgtk:browserOptions': { args: ['--automation', `--proxy=${proxy.url}`] },
    }
    const { sessionId, capabilities } = session.parse(
      await command(`${server}/session`, { capabilities: { alwaysMatch } }),
    )
    const base = `${server}/session/${sessionId}`
    return {
      version: `WebKitGTK ${capabilities.browserVersion}`,
      scheme: 'https:',
      close: () => Promise.resolve(stop()),
      async evaluate(work, argument) {
        const script = `return (${String(work)})(arguments[0])`
        // The page returns what `work` does, as JSON.
        return (await command(`${base}/execute/sync`, { script, args: [argument] })) as Awaited<ReturnType<typeof work>>
      },
      async visit(origin) {
        if (origin !== 'null') proxy.servePage(new URL(origin))
        await command(`${base}/url`, { url: origin === 'null' ? OPAQUE_PAGE : origin })
      },
    }
  } catch (error) {
    stop()
    if (error instanceof UnableToRun) throw error
    const cause = [error instanceof Error ? error.message : String(error), programs.stderr.trim()].filter(Boolean)
    throw new UnableToRun(`WebKit did not start: ${cause.join('; ')}`)
  }
}

/** Helper programs, and all that they start, which end when we do. */
class Programs {
  /** The end of what they have written there. */
  stderr = ''
  readonly #children: ChildProcess[] = []

  constructor() {
    process.once('exit', this.stop)
    for (const signal of SIGNALS) process.once(signal, this.#stopAndRaise)
  }

  start(file: string, args: readonly string[], env: NodeJS.ProcessEnv = {}): ChildProcess {
    // A process group of its own, since the browser outlives a WebDriver server that is ended alone.
    const child = spawn(file, args, { detached: true, env: { ...process.env, ...env } })
    child.on('error', ({ message }) => (this.stderr = message))
    child.stdout.resume()
    child.stderr.on('data', (data: Buffer) => (this.stderr = (this.stderr + String(data)).slice(-MAX_STDERR)))
    this.#children.unshift(child)
    return child
  }

  readonly stop = (): void => {
    process.off('exit', this.stop)
    for (const signal of SIGNALS) process.off(signal, this.#stopAndRaise)
    for (const { pid, stdout, stderr } of this.#children.splice(0)) {
      stdout?.destroy()
      stderr?.destroy()
      try {
        if (pid !== undefined) process.kill(-pid)
      } catch {
        // The whole group has already ended.
      }
    }
  }

  readonly #stopAndRaise = (signal: NodeJS.Signals): void => {
    this.stop()
    process.kill(process.pid, signal)
  }
}

/** WebKitGTK has no headless mode. Xvfb comes before the user's own display, so that no window opens. */
async function openDisplay(programs: Programs): Promise<NodeJS.ProcessEnv> {
  const xvfb = findXvfb()
  if (!xvfb && (process.env.DISPLAY || process.env.WAYLAND_DISPLAY)) return {}
  if (!xvfb) throw new UnableToRun('--browser webkit needs a display; install xvfb, or set DISPLAY')
  const child = programs.start(xvfb, ['-displayfd', '1', '-nolisten', 'tcp', '-noreset'])
  const number = await new Promise<Buffer>((resolve, reject) => {
    child.on('close', () => reject(new Error('Xvfb exited'))).stdout?.once('data', resolve)
  })
  return { DISPLAY: `:${String(number).trim()}`, GDK_BACKEND: 'x11' }
}

/** Gives its URL. It cannot choose a port itself, so it is started again if another program takes ours first. */
async function startServer(programs: Programs, file: string, env: NodeJS.ProcessEnv, tries = 3): Promise<string> {
  const port = await freePort()
  const child = programs.start(file, ['--host=127.0.0.1', `--port=${port}`], { ...NO_DESKTOP, ...env })
  const url = `http://127.0.0.1:${port}`
  for (const deadline = Date.now() + PATIENCE; child.exitCode === null && child.signalCode === null;) {
    if (await isReady(url)) return url
    if (Date.now() > deadline) throw new Error(`${file} did not answer within ${PATIENCE / 1000} s`)
    await sleep(POLL_INTERVAL)
  }
  if (tries > 1) return startServer(programs, file, env, tries - 1)
  throw new Error(`${file} exited`)
}

async function isReady(url: string): Promise<boolean> {
  const status = await command(`${url}/status`).catch(() => undefined)
  return z.object({ ready: z.literal(true) }).safeParse(status).success
}

async function freePort(): Promise<number> {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  // It listens on TCP, so its address is no path.
  const { port } = server.address() as AddressInfo
  await once(server.close(), 'close')
  return port
}

/** One command of the W3C WebDriver protocol. */
async function command(url: string, parameters?: object): Promise<unknown> {
  const response = await fetch(url, parameters && { method: 'POST', body: JSON.stringify(parameters) })
  const { value } = z.object({ value: z.unknown() }).parse(await response.json())
  if (response.ok) return value
  const { error, message } = failure.parse(value)
  throw new Error(`WebKitWebDriver answered "${error}"${message && `: ${message}`}`)
}
