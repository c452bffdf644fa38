// A result names the rule that was broken, and a case checks nothing that its rule does not say.
import t from 'tap'
import { startEchoBackend } from '../../dist/conformance/backend.js'
import { CASES } from '../../dist/conformance/cases/index.js'
import { runSuite } from '../../dist/conformance/runner.js'
import { needsBrowser } from '../support/browser.js'
import { has, modelGateway, SOUND } from './model-gateway.js'

const echo = await startEchoBackend('127.0.0.1', 0)
t.teardown(() => echo.close())

async function failures(t, changes, options) {
  const url = new URL(await modelGateway(t, echo.url, changes))
  return (await runSuite({ url, timeout: 30_000 }, options)).results.filter(({ passed }) => !passed)
}

const rulesOf = (results) => [...new Set(results.map(({ rule }) => rule))]

/** What a rule must mention, to have this check. */
function subjectOf({ kind, header }) {
  if (header) return new RegExp(`${header}|CORS header`, 'i')
  const subjects = { status: /status/, backend: /backend/, 'no-cors-headers': /CORS header/ }
  return subjects[kind] ?? /Vary/
}

t.test('the rule of each check names what it looks at', async (t) => {
  const unsaid = CASES.flatMap((one) =>
    one.expect
      .filter((check) => !subjectOf(check).test((check.under ?? one).rule))
      .map(({ kind, header }) => `${one.id}: ${header ?? kind}`),
  )
  t.strictSame(unsaid, [])
  t.strictSame(
    CASES.filter(({ expect }) => expect.every(({ under }) => under)).map(({ id }) => id),
    [],
    'and each case checks its own rule',
  )
})

t.test('a * and the names beside it are two rules', async (t) => {
  const cases = ['star-credentials/expose/{among-names,name-beside-star}']
  const exposing = async (items) =>
    (await failures(t, { expose: () => items }, { cases })).map(({ id, expected }) => [id.split('/')[2], ...expected])
  t.strictSame(await exposing(['X-Echo-Id', '*']), [['among-names', 'no "*" in Access-Control-Expose-Headers']])
  t.strictSame(await exposing([]), [['name-beside-star', 'Access-Control-Expose-Headers with "x-echo-id"']])
})

t.test('a fault is not laid to the rule of a case that only relies on it', async (t) => {
  const table = [
    [{ status: ({ allowed }) => (allowed ? 202 : 204) }, ['max-age', 'credentials', 'star'], /allows has status 200/],
    [
      { status: ({ allowed }) => (allowed ? 204 : 401) },
      ['origin', 'refusal'],
      /not listed has status 200, 204 or 403/,
    ],
    [{ vary: () => [] }, ['not-modified', 'vary/allowed'], /has it in Vary/],
    [{ passesOn: ({ request }) => !request.headers.range }, ['range'], /gets the backend's status/],
    [
      { methods: ({ p }) => [...p.allowMethods, 'PATCH'] },
      ['methods/{first,unlisted}'],
      /no method that is not listed/,
    ],
  ]
  for (const [changes, cases, rule] of table) {
    const rules = rulesOf(await failures(t, changes, { cases }))
    t.match({ count: rules.length, rule: rules[0] }, { count: 1, rule })
  }
})

t.test('the default-port cases point to their paragraph of the CRD, also where a refusal is a 403', async (t) => {
  const changes = { normalize: (origin) => origin.toLowerCase(), status: ({ allowed }) => (allowed ? 204 : 403) }
  const failed = await failures(t, changes, { cases: ['origin/port-*'] })
  t.equal(failed.length, 6)
  t.equal(rulesOf(failed).length, 1)
  t.match(failed[0].source, 'spec.rules[].filters[].cors.allowOrigins, paragraph 4')
  t.strictSame(
    failed.flatMap(({ expected }) => expected).filter((line) => !line.includes('Allow-Origin')),
    [],
  )
})

t.test(
  'a blocked page is laid to the rule that HTTP showed broken, or to no case in particular',
  needsBrowser,
  async (t) => {
    const changes = { origin: (c) => (has(c.p.allowOrigins) ? SOUND.origin(c) : 'https://wrong.test') }
    const failed = await failures(t, changes, {
      browsers: ['chromium'],
      cases: ['expose/unlisted', 'star/method/listed-origin'],
    })
    t.strictSame(
      failed.map(({ id, via, rule }) => `${id}, ${via}: ${rule}`),
      [
        'star/method/listed-origin, http: A listed origin comes back in Allow-Origin, alone.',
        'expose/unlisted, browser: A page can read a response that the policy allows.',
        'star/method/listed-origin, browser: A listed origin comes back in Allow-Origin, alone.',
      ],
    )
  },
)
