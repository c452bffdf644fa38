import { createRequire } from 'node:module'
import { join } from 'node:path'

const versionOf = (name) => `${name} ${createRequire(import.meta.url)(`${name}/package.json`).version}`

export const fastify = {
  name: 'Fastify stack',
  version: ['fastify', '@fastify/cors', '@fastify/http-proxy'].map(versionOf).join(', '),
  command: [process.execPath, join(import.meta.dirname, 'fastify-server.js')],
  files: (setup) => ({ 'fastify.json': `${JSON.stringify(setup, null, 2)}\n` }),
}
