// The short form of the integrity stress. `npm run soak` has the long one, with a new seed each time.
import t from 'tap'
import { PROTOCOLS } from './plan.js'
import { stress } from './stress.js'

const SEED = '20261224'
const REQUESTS = 600

const skip = process.platform !== 'linux' && 'descriptors are read from /proc'

t.test('Every byte arrives, or is seen not to, over every pair of protocols', { skip }, async (t) => {
  const ids = Array.from({ length: REQUESTS }, (_, id) => id)
  const { failures, served, reloads } = await stress(t, { seed: SEED, ids })
  const textsOf = (kind) => failures.filter((one) => one.kind === kind).map(({ text }) => text)
  const facts = {
    crash: 'the gateway keeps running',
    'logged fault': 'the gateway logs no error',
    'wrong byte': 'no byte is wrong',
    'wrong request': 'backends get only the requests that clients sent',
    'wrong response': 'each client gets the response to its own request',
    'malformed message': 'every message is well formed',
    'cut body passed for whole': 'no cut body passes for whole',
    'needless failure': 'a request fails only as its plan explains',
    hang: 'nothing hangs',
    'leaked descriptor': 'every connection is closed in the end',
  }
  for (const [kind, fact] of Object.entries(facts)) t.equal(textsOf(kind).join('\n\n'), '', fact)
  t.strictSame(
    failures.filter(({ kind }) => !(kind in facts)),
    [],
    'there is no other kind of failure',
  )

  const pairs = new Set(served.map(({ client, backend }) => `${client} ${backend}`))
  t.equal(pairs.size, PROTOCOLS.length ** 2, 'each protocol of a client was served from each of a backend')
  const some = (has, what) => t.ok(served.some(has), `${what} was served`)
  some(({ firstAttempt }) => firstAttempt, 'a retried request')
  some(({ mirror }) => mirror, 'a mirrored request')
  some(({ reading }) => reading === 'alongside', 'an early answer')
  some(({ download }) => download.size > 2 ** 20, 'a download of over 1 MiB')
  t.ok(reloads > 0, 'the configuration was reloaded meanwhile')
})
