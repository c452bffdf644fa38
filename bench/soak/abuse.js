// Clients, backends and files that would take the gateway from the rest.
import assert from 'node:assert/strict'
import { spawn } from 'node:child_process'
import { once } from 'node:events'
import { renameSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { text } from 'node:stream/consumers'
import { setTimeout as sleep } from 'node:timers/promises'
import { parseAllDocuments, stringify } from 'yaml'
import { connect, send, sendRaw, until } from '../../test/support/http.js'
import { cancelFrame, getFrame, GREETING } from '../../test/support/http2.js'
import { manyRoutes } from '../rig.js'

const closed = (socket) => new Promise((resolve) => socket.on('error', () => {}).on('close', resolve))
const opened = (url, bytes) => {
  const socket = connect(url).on('error', () => {})
  socket.write(bytes)
  return socket
}

/** Each is a name, and what to do. */
export const abuses = ({ url, cwd, metrics }, times, yaml, descriptors) => ({
  '200 heads of 30,000 headers, and 200 long paths that are odd in every way': () =>
    times(200, async () => {
      assert.match(
        await sendRaw(url, `GET /h2c HTTP/1.1\r\nHost: a\r\n${'a:\r\n'.repeat(30_000)}\r\n`),
        /^HTTP\/1.1 431/,
      )
      assert.equal((await send(url, { path: `/ok${'/a;b//c\\d%2F..%5C'.repeat(3000)}` })).status, 400)
    }),

  async '20 HTTP/2 connections that each open and cancel 3,000 streams'() {
    const pairs = Array.from({ length: 3000 }, (_, i) => [getFrame(2 * i + 1), cancelFrame(2 * i + 1)])
    for (let i = 0; i < 20; i++) await closed(opened(url, Buffer.concat([GREETING, ...pairs.flat()])).resume())
  },

  async 'A backend that hangs under more requests than it may have'() {
    const sockets = []
    await times(descriptors * 0.45, (i) =>
      once((sockets[i] = opened(url, 'GET /hang HTTP/1.1\r\nHost: a\r\n\r\n')), 'connect'),
    )
    await until(async () => (await send(`${url}/timed`)).status === 503)
    for (const socket of sockets) socket.destroy()
    await until(async () => (await send(`${url}/ok`)).status === 200)
  },

  async '2,000 clients that stall in a body, a head or a greeting, and 100 that never read'() {
    const beginnings = [
      'POST /hang HTTP/1.1\r\nHost: a\r\nContent-Length: 9\r\n\r\npart',
      'GET /ok HTTP/1.1\r\nHo',
      'PRI ',
      Buffer.concat([GREETING, getFrame(1, 1)]),
    ]
    const deaf = Array.from({ length: 100 }, () => opened(url, 'GET /down HTTP/1.1\r\nHost: a\r\n\r\n'))
    await Promise.all(Array.from({ length: 2000 }, (_, i) => closed(opened(url, beginnings[i % 4]).resume())))
    await until(async () => (await metrics())('corsway_clients_dropped_total\\{cause="unread-response"\\}') === 100)
    for (const socket of deaf) socket.destroy()
  },

  '500 requests whose backend is the gateway': () =>
    times(500, async () => assert.equal((await send(`${url}/loop`)).status, 508)),

  async 'A reload of a List of 5.5 MiB'() {
    const items = parseAllDocuments(manyRoutes(8000, 'host').yaml).map((document) => document.toJS())
    const list = stringify({ apiVersion: 'v1', kind: 'List', items }, { indentSeq: false })
    assert.ok(list.length > 5.5 * 2 ** 20, `the List has ${list.length} bytes`)
    await reload({ cwd, metrics }, `${yaml}---\n${list}`, 'corsway_config_routes', items.length + 1)
  },

  async 'A reload of one document that cannot fit'() {
    const huge = JSON.stringify({ apiVersion: 'v1', kind: 'Other', numbers: Array(5e6).fill(0) })
    await reload({ cwd, metrics }, `${yaml}---\n${huge}`, 'corsway_config_last_reload_successful', 0)
    await reload({ cwd, metrics }, yaml, 'corsway_config_routes', 1)
  },
})

/** Replaces the gateway's file, and waits for a metric to have this value. */
async function reload({ cwd, metrics }, content, name, value) {
  writeFileSync(join(cwd, 'next'), content)
  renameSync(join(cwd, 'next'), join(cwd, 'routes.yaml'))
  await until(async () => (await sleep(200, await metrics()))(name) === value, 120_000)
}

/** Ordinary traffic, which must outlast the limits. The clients have a process, and so descriptors, of their own. */
export async function quietWebSockets(url, count, seconds) {
  const source = `
    const { WebSocket } = require('ws'), { once } = require('node:events')
    ;(async () => {
      const sockets = []
      while (sockets.length < ${count}) {
        await Promise.all(Array.from({ length: 50 }, () => once(sockets[sockets.push(new WebSocket('${url}')) - 1], 'open')))
      }
      await new Promise((resolve) => setTimeout(resolve, ${seconds * 1000}))
      const echoes = await Promise.all(sockets.map((socket) => once(socket, 'pong', socket.ping())))
      process.stdout.write(String(echoes.length), () => process.exit())
    })()`
  const child = spawn(process.execPath, ['-e', source], {
    cwd: import.meta.dirname,
    stdio: ['ignore', 'pipe', 'inherit'],
  })
  assert.equal(await text(child.stdout), String(count))
}
