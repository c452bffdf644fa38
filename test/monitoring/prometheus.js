// A real Prometheus on loopback.
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { createServer } from 'node:net'
import { send, until } from '../support/http.js'
import { folder } from '../support/manifests.js'

async function freePort() {
  const server = createServer().listen(0, '127.0.0.1')
  await once(server, 'listening')
  const { port } = server.address()
  await once(server.close(), 'close')
  return port
}

/**
 * Scrapes and evaluates every second. `jobs` maps a job's name to its admin URLs, and `rules` is a rule file's content.
 * Resolves to a function that calls the HTTP API, and rejects if the call does not succeed.
 */
export async function startPrometheus(t, { jobs, labels, rules }) {
  const config = {
    global: { scrape_interval: '1s', evaluation_interval: '1s' },
    rule_files: rules.map((_, i) => `rules-${i}.json`),
    scrape_configs: Object.entries(jobs).map(([name, urls]) => ({
      job_name: name,
      static_configs: [{ targets: urls.map((url) => new URL(url).host), labels }],
    })),
  }
  const cwd = folder(t, {
    'prometheus.yml': JSON.stringify(config),
    ...Object.fromEntries(rules.map((content, i) => [config.rule_files[i], JSON.stringify(content)])),
  })
  const address = `127.0.0.1:${await freePort()}`
  // Debian's build would otherwise use the system's configuration and data.
  const paths = ['--config.file=prometheus.yml', '--storage.tsdb.path=data']
  const child = spawn('prometheus', [...paths, `--web.listen-address=${address}`, '--log.level=error'], {
    cwd,
    stdio: ['ignore', 'ignore', 'inherit'],
  })
  const exited = once(child, 'exit')
  t.teardown(() => child.kill('SIGKILL') && exited)
  await until(async () => {
    if (child.exitCode !== null) throw new Error('Prometheus exited; its error is above')
    return (await send(`http://${address}/-/ready`).catch(() => undefined))?.status === 200
  })
  return async (path, query) => {
    const { status, data, error } = (
      await send(`http://${address}/api/v1/${path}?${new URLSearchParams(query)}`)
    ).json()
    if (status !== 'success') throw new Error(`${path} ${JSON.stringify(query)}: ${error}`)
    return data
  }
}
