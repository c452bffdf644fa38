const json = { 'Content-Type': 'application/json' }
const calls = [
  ['A simple GET of public data', '/public/hello', {}],
  [
    'A PUT with JSON and cookies, after a preflight',
    '/api/items',
    { method: 'PUT', headers: json, body: '{}', credentials: 'include' },
  ],
  ['Authorization under allowHeaders: ["*"]', '/public/hello', { headers: { Authorization: 'Bearer demo' } }],
  ['An error that the page can read', '/api/items?status=503', {}],
  ['A DELETE, which the policy does not list', '/api/items', { method: 'DELETE' }],
  ['A header that the policy does not list', '/api/items', { headers: { 'X-Debug': '1' } }],
  ['Cookies, where the policy has no credentials', '/public/hello', { credentials: 'include' }],
  ["Another site's API", '/partner/orders', {}],
]

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className })
  node.append(...children)
  return node
}

/** The request's header that asked for too much, and the response's that does not grant it. */
const CAUSES = {
  'origin-not-allowed': ['origin', 'access-control-allow-origin'],
  'method-not-allowed': ['access-control-request-method', 'access-control-allow-methods'],
  'header-not-allowed': ['access-control-request-headers', 'access-control-allow-headers'],
  // The policy has no objection, so it is the cookies.
  allowed: [undefined, 'access-control-allow-credentials'],
}

function block(lines, marked) {
  const isMarked = (line) => line.startsWith(`${marked}:`)
  const all = marked && !lines.some(isMarked) ? [...lines, `${marked}: (missing)`] : lines
  return element('pre', '', ...all.flatMap((line) => [isMarked(line) ? element('mark', '', line) : line, '\n']))
}

const { url: gateway } = await (await fetch('/gateway')).json()
document.querySelector('#page').textContent = location.origin
document.querySelector('#gateway').textContent = gateway

for (const [title, path, init] of calls) {
  // A new URL each time, so that no preflight comes from the browser's cache.
  const id = Math.random().toString(36).slice(2)
  const url = new URL(path, gateway)
  url.searchParams.set('call', id)
  const [verdict, detail] = await fetch(url, init).then(
    ({ status, headers }) => ['allowed', `The page read status ${status} and ${[...headers.keys()].join(', ')}.`],
    (error) => ['blocked', `All that the page learns is "${error}".`],
  )
  const exchanges = await (await fetch(`/exchanges/${id}`)).json()
  const wire = exchanges.flatMap(({ request, response, reason }, i) => {
    const [asked, granted] = (verdict === 'blocked' && i === exchanges.length - 1 && CAUSES[reason]) || []
    return [block(request, asked), block(response, granted)]
  })
  const heading = element('h2', '', element('span', 'verdict', verdict), title)
  document
    .querySelector('main')
    .append(element('section', verdict, heading, element('p', '', detail), element('div', 'wire', ...wire)))
}
document.body.dataset.done = 'true'
