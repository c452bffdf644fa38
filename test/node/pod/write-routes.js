// Runs in a pod. Replaces a file with one of so many HTTPRoutes, each of which redirects its own paths.
import { renameSync, writeFileSync } from 'node:fs'

const { file, count } = JSON.parse(process.argv[1])

const route = (i) => ({
  apiVersion: 'gateway.networking.k8s.io/v1',
  kind: 'HTTPRoute',
  metadata: { name: `route-${i}` },
  spec: {
    rules: Array.from({ length: 8 }, (_, rule) => ({
      matches: [{ path: { value: `/${i}/${rule}` } }],
      filters: [
        { type: 'CORS', cors: { allowOrigins: [`https://app-${i}-${rule}.test`] } },
        { type: 'RequestRedirect', requestRedirect: { hostname: 'elsewhere.test' } },
      ],
    })),
  },
})

writeFileSync(`${file}.new`, Array.from({ length: count }, (_, i) => `---\n${JSON.stringify(route(i))}\n`).join(''))
renameSync(`${file}.new`, file)
