// `npm run bench [SECTION]...`. It needs Linux, two cores, wrk, h2load, and the peers of test/peers.
import { join, resolve } from 'node:path'
import { nodeBinary, runOnNode } from '../test/support/node-binary.js'

/** The major version of Node in the image. */
const SHIPPED = '24'

/** BENCH_NODE is a version, or the path of a binary. */
function chooseNode() {
  const { BENCH_NODE, INIT_CWD = '.' } = process.env
  if (BENCH_NODE) return BENCH_NODE.includes('/') ? resolve(INIT_CWD, BENCH_NODE) : nodeBinary(BENCH_NODE)
  return process.versions.node.startsWith(`${SHIPPED}.`) ? process.execPath : nodeBinary(SHIPPED)
}

const node = chooseNode()
const command = [node, join(import.meta.dirname, 'sections.js'), ...process.argv.slice(2)]
// A machine's OpenSSL settings may prefer a slow group such as P-384, and only some of the programs would read them.
process.exitCode = await runOnNode(node, command, { OPENSSL_CONF: '/dev/null' })
