import t from 'tap'
import { withCors } from 'corsway/fetch'
import { corsMiddleware } from 'corsway/node'
import { APP } from '../support/manifests.js'

const policy = { allowOrigins: [APP] }
const request = new Request('https://api.test/', { headers: { origin: APP } })
const throwing = (thrown) => () => Promise.reject(thrown)
const seen = ({ status, headers }) => ({ status, allowOrigin: headers.get('access-control-allow-origin') })

t.test('onError turns whatever was thrown into a response that the page can read', async (t) => {
  const logged = t.capture(console, 'error')
  const digested = Object.assign(new Error('NEXT_REDIRECT'), { digest: 'NEXT_REDIRECT' })
  for (const thrown of [{ status: 303 }, new Error('boom'), digested, new Response(), undefined]) {
    const onError = async (...args) => {
      t.strictSame(args, [thrown, request])
      return Response.redirect('https://api.test/login', 303)
    }
    t.strictSame(seen(await withCors(policy, throwing(thrown), { onError })(request)), {
      status: 303,
      allowOrigin: APP,
    })
  }
  t.strictSame(logged.args(), [], 'nothing is logged')
})

t.test('what onError throws reaches the framework', async (t) => {
  const onError = (error) => {
    throw error
  }
  await t.rejects(withCors(policy, throwing(new Error('boom')), { onError })(request), /boom/)
})

t.test('an onError that returns nothing leaves the error to the default', async (t) => {
  t.capture(console, 'error')
  const wrapped = withCors(policy, throwing(new Error('boom')), { onError() {} })
  t.strictSame(seen(await wrapped(request)), { status: 500, allowOrigin: APP })
})

t.test('onError also applies where CORS is skipped, and without it the error passes', async (t) => {
  const onError = () => new Response(null, { status: 401 })
  const args = [() => false, throwing(new Error('boom'))]
  t.strictSame(seen(await withCors(...args, { onError })(request)), { status: 401, allowOrigin: null })
  await t.rejects(withCors(...args)(request), /boom/)
})

t.test('wrong options fail at start', async (t) => {
  t.throws(() => withCors(policy, fetch, { onError: true }), /onError must be a function/)
  t.throws(() => withCors(policy, fetch, { maxAge: 1 }), /onDecision and onError; move maxAge into the policy/)
  t.throws(() => corsMiddleware(policy, { onError() {} }), /onError is an option of withCors only/)
})
