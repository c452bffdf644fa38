import { IncomingMessage } from 'node:http'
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

t.test('something other than a Request gets an error that names the recipe', async (t) => {
  const lambda = /For AWS Lambda, .*serverless-http.*frameworks\.md#aws-lambda/
  const wrapped = withCors(() => t.fail('the policy function is not called'), throwing())
  for (const [name, first, advice] of [
    ['a REST API event', { httpMethod: 'GET', headers: { Origin: APP } }, lambda],
    ['one with no headers', { httpMethod: 'GET', headers: null }, lambda],
    ['an HTTP API event', { version: '2.0', requestContext: { http: {} }, headers: { origin: APP } }, lambda],
    ['a load balancer event', { requestContext: { elb: {} }, multiValueHeaders: {} }, lambda],
    ["a SvelteKit hook's input", { event: { request }, resolve() {} }, /For SvelteKit, .*event\.request/],
    ["Node's request", new IncomingMessage(), /corsway\/node/],
    ['nothing', undefined, /needs a Fetch Request .* See .*frameworks\.md/],
  ]) {
    await t.rejects(wrapped(first), advice, name)
  }
  t.throws(() => corsMiddleware(policy)({ httpMethod: 'GET' }, {}), lambda)
  t.throws(() => corsMiddleware(policy)(request), /For a Fetch handler, import { withCors }/)
})
