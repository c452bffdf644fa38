// Runs a command, and all that it starts, on a given version of Node.
//   node test/with-node.js 24 npm test -- test/proxy/tls.test.js
import { execFileSync } from 'node:child_process'
import { nodeBinary, runOnNode } from './support/node-binary.js'

const [version, ...command] = process.argv.slice(2)
if (command.length === 0) {
  console.error('Give a version and a command, as in: node test/with-node.js 24 npm test')
  process.exit(2)
}
const binary = nodeBinary(version)
console.error(`On Node ${String(execFileSync(binary, ['--version'])).trim()}: ${command.join(' ')}`)
process.exitCode = await runOnNode(binary, command)
