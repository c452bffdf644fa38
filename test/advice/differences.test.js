// test/browser/differential.test.js checks these notes against the browsers.
import t from 'tap'
import { explain } from '../../dist/src/advice/explain/walk.js'
import { APP } from '../support/manifests.js'

const API = 'https://api.test/'
const OTHER = 'https://other.test/'
const GRANTS = ['Origin', '*', 'Methods', '*', 'Headers', '*, authorization'].map((text, i) =>
  i % 2 === 0 ? `Access-Control-Allow-${text}` : text,
)

/** The first request gets `status` and `headers`, and everything else is allowed. Nothing is sent. */
async function differences(page, status = 200, headers = [], url = API) {
  const ask = (request) =>
    request.method !== 'OPTIONS' && request.url.href === url
      ? { status, headers: [...GRANTS, ...headers] }
      : { status: 200, headers: GRANTS }
  const request = { origin: APP, method: 'GET', headers: [], credentials: false, ...page }
  const { notes } = await explain(new URL(url), request, ask, true)
  return notes.filter((note) => note.startsWith('Browsers differ')).join('\n')
}

const to = (url) => ['Location', url]

t.test('a note says where Firefox or WebKit acts differently', async (t) => {
  const json = { method: 'POST', headers: [['content-type', 'application/json']] }
  const repeated = { headers: ['1', '2'].map((value) => ['x-a', value]) }
  t.match(await differences(repeated), /Firefox judges each value of a repeated x-a/)
  t.match(await differences({}, 407), /take a 407/)
  t.match(await differences({}, 200, ['X-A', 'a'.repeat(70_000)]), /WebKitGTK may refuse/)
  t.match(await differences({}, 302, [...to(OTHER), ...to(OTHER)]), /joins several Location/)
  t.match(await differences({}, 302, to(`${APP.replace('//', '//a:b@')}/b`), `${APP}/a`), /follow such a Location/)
  t.match(await differences({ method: 'PUT' }, 307, to(OTHER)), /Firefox's preflight still has the page's origin/)
  t.match(await differences(json, 302, to('/b')), /makes the request a GET/)
  t.match(await differences({ headers: [['authorization', 'a']] }, 307, to(OTHER)), /drops Authorization/)
  t.match(await differences({ method: 'DELETE' }, 307, to(OTHER)), /turns a DELETE into a GET/)
})

t.test('there is no such note where they agree', async (t) => {
  t.equal(await differences({ method: 'PUT', headers: [['authorization', 'a']] }), '')
  t.equal(await differences({}, 302, to(OTHER)), '')
  t.equal(await differences({ method: 'DELETE' }, 307, to('/b')), '')
})
