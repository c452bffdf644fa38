// The CI job and the table of features in docs/conformance.md.
import { chmodSync, copyFileSync, readFileSync } from 'node:fs'
import { delimiter, join } from 'node:path'
import t from 'tap'
import { parse, parseAllDocuments } from 'yaml'
import { startEchoBackend } from '../../dist/conformance/backend.js'
import { CASES } from '../../dist/conformance/cases/index.js'
import { selectCases } from '../../dist/conformance/cases/select.js'
import { manifests } from '../../dist/conformance/manifests.js'
import { CLI, ROOT, run } from '../support/cli.js'
import { folder } from '../support/manifests.js'
import { modelGateway } from './model-gateway.js'

const page = readFileSync(join(ROOT, 'docs/conformance.md'), 'utf8')
const objectsIn = (yaml) => parseAllDocuments(yaml).map((document) => document.toJS())

/** The cluster is not real: `apply` keeps its input, and `get` gives the address of a gateway that already runs. */
const PROGRAMS = {
  corsway: '#!/bin/sh\nexec "$NODE" "$CLI" "$@"\n',
  kubectl: '#!/bin/sh\ncase $1 in apply) cat > applied.yaml ;; get) printf %s "$ADDRESS" ;; esac\n',
}

t.test('the job fails on a faulty gateway, and passes once the file from its artifact is committed', async (t) => {
  const echo = await startEchoBackend('127.0.0.1', 0)
  t.teardown(() => echo.close())
  const gateway = await modelGateway(t, echo.url, { maxAge: ({ p, preflight }) => preflight && p.maxAge })
  const cwd = folder(t, { ...PROGRAMS, 'cors-failures.txt': '' })
  for (const name of Object.keys(PROGRAMS)) chmodSync(join(cwd, name), 0o755)
  const env = {
    PATH: [cwd, process.env.PATH].join(delimiter),
    NODE: process.execPath,
    CLI,
    ADDRESS: new URL(gateway).host,
    GITHUB_STEP_SUMMARY: 'summary.md',
  }
  const { steps } = parse(/```yaml\n(.*?)```/s.exec(page)[1]).jobs.cors
  const step = (title) =>
    run('bash', ['-eo', 'pipefail', '-c', steps.find(({ name }) => name === title).run], { cwd, env })
  const read = (file) => readFileSync(join(cwd, file), 'utf8')

  t.match(await step('Run the suite'), { code: 1, stdout: 'Without maxAge, Max-Age is 5.' })
  t.match(
    objectsIn(read('applied.yaml')).find(({ kind }) => kind === 'Deployment'),
    { metadata: { namespace: 'edge' } },
    'the echo backend is applied too',
  )
  t.match(await step('Write the reports'), { code: 0 })
  for (const file of ['summary.md', 'cors-report/index.html']) t.match(read(file), 'max-age/default', file)

  copyFileSync(join(cwd, 'cors-report/cors-failures.txt'), join(cwd, 'cors-failures.txt'))
  t.match(await step('Run the suite'), { code: 0, stdout: 'failed cases: 2 of 2 expected' })
})

t.test('the page names the routes and the cases that need each extended feature', async (t) => {
  const routes = objectsIn(manifests({ gateway: 'a' }))
  const uses = {
    HTTPRouteMethodMatching: ({ matches }) => matches.some(({ method }) => method),
    HTTPRoutePathRedirect: ({ filters = [] }) => filters.some(({ requestRedirect }) => requestRedirect?.path),
    HTTPRouteRequestTimeout: ({ timeouts }) => timeouts?.request,
  }
  for (const [feature, isUsedBy] of Object.entries(uses)) {
    const [, route, glob] = new RegExp(`\`${feature}\` +\\| \`(.+?)\` +\\| \`(.+?)\``).exec(page)
    const users = routes.filter(({ spec }) => spec.rules.some(isUsedBy)).map(({ metadata }) => metadata.name)
    t.strictSame(users, [route], `the route of ${feature}`)
    t.strictSame(
      selectCases([glob]),
      CASES.filter((one) => `corsway-${one.route}` === route),
      `the cases of ${feature}`,
    )
  }
  t.match(page, `It has ${CASES.length} cases`)
  t.match(page, `prints ${routes.length} HTTPRoutes`)
})
