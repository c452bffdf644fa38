import { join } from 'node:path'
import { corsway } from '../support/cli.js'
import { invalidObjects, validObjects } from '../support/corpus.js'
import { folder } from '../support/manifests.js'
import { collectionOf } from './cluster.js'

/** Corsway has the experimental channel's fields and its rule for a header's value. The standard channel has neither. */
const EXPERIMENTAL = /unknown field "|Unsupported value: "ExternalAuth"/

/** `corsway check` refuses the objects that the API server refuses, and no others. */
export async function checkAgreement(t, cluster, channel) {
  const corpus = [...validObjects, ...invalidObjects]
  const root = folder(t, Object.fromEntries(corpus.map(([, object], i) => [`${i}.json`, JSON.stringify(object)])))
  const { diagnostics } = JSON.parse((await corsway(['check', root, '--format', 'json'])).stdout)
  // The objects share their names, which is no fault of any one of them.
  const refused = new Set(
    diagnostics
      .filter(({ severity, message }) => severity === 'error' && !message.includes('is also at'))
      .map(({ file }) => file),
  )
  // The CRD bounds maxAge only with `format: int32`. Kubernetes 1.36 enforces that format, and 1.34 does not.
  const enforcesInt32 = Number((await cluster.api('GET', '/version')).gitVersion.split('.')[1]) >= 36
  for (const [i, [name, object]] of corpus.entries()) {
    if (!enforcesInt32 && name === 'maxAge: 2147483648 is too large') continue
    const free = { ...object, metadata: { ...object.metadata, namespace: 'kube-public' } }
    const { status, body } = await cluster.call('POST', `${collectionOf(free)}?dryRun=All&fieldValidation=Strict`, free)
    const accepted = !refused.has(join(root, `${i}.json`))
    if (channel === 'standard' && (accepted ? EXPERIMENTAL.test(body.message) : name === 'is not a header value'))
      continue
    t.equal(accepted, status < 400, name, { answer: body.message })
  }
}
