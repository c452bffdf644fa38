// The command as PID 1 of a new PID namespace, as it is in a container.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import t from 'tap'
import { cleanEnvironment, CLI, run } from '../support/cli.js'

const UNSHARE = [...(process.getuid?.() === 0 ? [] : ['--map-root-user']), '--pid', '--fork', '--kill-child']
const skip = (await run('unshare', [...UNSHARE, 'true'])).code !== 0 && 'unshare cannot make a PID namespace here'
const SERVE = ['serve', '--port', '0', '--upstream', 'http://127.0.0.1:9', '--allow-origin', 'https://app.test']
const moduleOf = (source) => `data:text/javascript,${encodeURIComponent(source)}`

function asPid1(t, preload) {
  const args = [...UNSHARE, process.execPath, '--import', moduleOf(preload), CLI, ...SERVE]
  const child = spawn('unshare', args, { env: cleanEnvironment, stdio: ['pipe', 'pipe', 'ignore'] })
  t.teardown(() => child.kill('SIGKILL'))
  let output = ''
  const listening = new Promise((resolve) =>
    child.stdout.on('data', (data) => (output += data).includes('"listening"') && resolve('listening')),
  )
  return { child, listening, exited: once(child, 'close').then(([code]) => code), output: () => output }
}

for (const [signal, code] of Object.entries({ SIGTERM: 143, SIGINT: 130 })) {
  t.test(`${signal} is obeyed if it comes before any of the command's code runs`, { skip }, async (t) => {
    const { exited, listening } = asPid1(t, `process.kill(process.pid, '${signal}')`)
    t.equal(await Promise.race([exited, listening]), code)
  })

  t.test(`${signal} is obeyed while the command's code is loading`, { skip }, async (t) => {
    const hook = `export function load(url, context, next) {
      if (url.endsWith('/command/main.js')) process.kill(process.pid, '${signal}')
      return next(url, context)
    }`
    const preload = `import { register } from 'node:module'; register(${JSON.stringify(moduleOf(hook))})`
    const { exited, output } = asPid1(t, preload)
    const status = await exited
    // Node 24 may load everything before it handles the signal. The gateway then shuts down as it usually does.
    t.equal(status, output().includes('shutting down') ? 0 : code)
  })
}

t.test('a runtime that catches neither signal is not taken to have had one', { skip }, async (t) => {
  const preload = "for (const name of ['SIGINT', 'SIGTERM']) process.on(name, Boolean).off(name, Boolean)"
  const { exited, listening } = asPid1(t, preload)
  t.equal(await Promise.race([exited, listening]), 'listening')
})

t.test('SIGTERM still drains a gateway that is listening', { skip }, async (t) => {
  const preload = "process.stdin.once('data', () => process.kill(process.pid, 'SIGTERM'))"
  const { child, exited, listening, output } = asPid1(t, preload)
  await listening
  child.stdin.end('now')
  t.equal(await exited, 0)
  t.match(output(), 'shutting down')
})
