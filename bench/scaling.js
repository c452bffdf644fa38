// Work that must grow no faster than its input.
import { combinePolicies, createCors } from 'corsway'
import { RequestReader } from '../dist/src/http/h1/request-reader.js'
import { mount } from '../dist/src/proxy/filters/mount.js'
import { median, printTable } from './rig.js'

const patterns = (count) => ({
  allowOriginPatterns: Array.from({ length: count }, (_, i) => `https://pr-*-${i}.app.example`),
})

function readByteByByte(size) {
  const bytes = Buffer.from(`GET / HTTP/1.1\r\nHost: a\r\nA: ${'b'.repeat(size)}\r\n\r\n`)
  const reader = new RequestReader({ onHead() {}, onEnd() {} })
  for (let at = 0; at < bytes.length; at++) reader.read(bytes.subarray(at, at + 1))
}

function mapCookies(size) {
  const { onResponse } = mount({ origin: 'http://api.example', basePath: '/v2', rewriteHost: true })
  for (let i = 0; i < 100; i++) onResponse(['Set-Cookie', `a=1; Path=/a${' '.repeat(size)}b`])
}

const TASKS = [
  ['combinePolicies, by patterns', 10_000, (count) => combinePolicies(patterns(count), patterns(count))],
  ['createCors, by patterns', 10_000, (count) => createCors(patterns(count))],
  ['A head read byte by byte, by bytes', 6000, readByteByByte],
  ['100 cookies mapped, by spaces in a path', 6000, mapCookies],
]

export function scaling() {
  const milliseconds = (task, size) =>
    median(
      Array.from({ length: 3 }, () => {
        const began = performance.now()
        task(size)
        return performance.now() - began
      }),
    )
  const rows = TASKS.map(([name, size, task]) => {
    const [large, small] = [milliseconds(task, 10 * size), milliseconds(task, size)]
    return [name, size, small, `${(large / small).toFixed(1)}x`]
  })
  printTable('Ten times the input', ['Work', 'Size', 'ms', 'At ten times the size'], rows)
}
