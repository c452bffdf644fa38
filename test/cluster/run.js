// `npm run test:cluster`: Corsway's manifests and `serve --kubernetes`, against a real API server.
import { join } from 'node:path'
import { prepareBinaries } from './binaries.js'
import { isolate } from './isolate.js'

const crds = isolate(prepareBinaries)
await (await import('./scenarios.js')).runScenarios(join(crds, 'experimental'))
