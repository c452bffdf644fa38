import { dirname } from 'node:path'

export default {
  turbopack: { root: dirname(import.meta.dirname) },
  // Only a Pages API route lets its own Vary replace the proxy file's.
  rewrites: async () => [{ source: '/v2/pages', destination: '/api/vary' }],
}
