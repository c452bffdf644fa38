const json = { 'Content-Type': 'application/json' }
const EXAMPLES = [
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

/** For each response header that can cause a block, the request header that it answers. */
const ASKED_BY = {
  'access-control-allow-origin': 'origin',
  'access-control-allow-methods': 'access-control-request-method',
  'access-control-allow-headers': 'access-control-request-headers',
}

const getJson = async (url, init) => (await fetch(url, init)).json()
const { url: gateway, routes, errors } = await getJson('/gateway')

function element(tag, className, ...children) {
  const node = Object.assign(document.createElement(tag), { className })
  node.append(...children)
  return node
}

function headerBlock(lines, marked) {
  const nameOf = (line) => line.split(':')[0]
  const missing = marked.filter((name) => !lines.map(nameOf).includes(name)).map((name) => `${name}: (missing)`)
  const shown = [...lines, ...missing].map((line) => (marked.includes(nameOf(line)) ? element('mark', '', line) : line))
  return element('pre', '', ...shown.flatMap((line) => [line, '\n']))
}

/** The browser stopped at the last exchange, so that one has the headers that the causes name. */
function wireOf(exchanges, causes) {
  const blamed = causes.flatMap((cause) => /access-control-allow-\w+/.exec(cause.toLowerCase()) ?? [])
  const blocks = exchanges.flatMap(({ request, response }, i) => {
    const granted = i === exchanges.length - 1 ? blamed : []
    // A wildcard fails because of the credentials, whatever was asked for.
    const asked = granted.filter((name) => !response.includes(`${name}: *`)).flatMap((name) => ASKED_BY[name] ?? [])
    return [headerBlock(request, asked), headerBlock(response, granted)]
  })
  return element('div', 'wire', ...blocks)
}

function lessonOf({ verdict, causes, changes, notes, command }) {
  const entry = (term, name, texts) =>
    texts.length === 0 ? [] : [element('dt', '', term), ...texts.map((text) => element('dd', name, text))]
  const sentences = causes.map((cause) => `${cause[0].toUpperCase()}${cause.slice(1)}.`)
  const other = 'The policy allows this call, so it failed for another reason. The browser console has that.'
  return element(
    'dl',
    '',
    ...entry('Why', 'why', verdict === 'blocked' ? sentences : [other]),
    ...entry('Fix', 'fix', changes),
    ...entry('Note', 'note', notes),
    ...entry('Command', 'command', [element('code', '', command)]),
  )
}

/** Makes a call, and returns its card. Throws if `fetch` does not accept such a call. */
async function cardFor(title, path, init) {
  const url = new URL(path, gateway)
  if (url.origin !== new URL(gateway).origin) throw new Error('Give a path on the gateway, such as /api/items.')
  const target = url.pathname + url.search
  // A new URL each time, so that no preflight comes from the browser's cache.
  const id = Math.random().toString(36).slice(2)
  url.searchParams.set('call', id)
  const request = new Request(url, init)
  const [verdict, detail] = await fetch(request).then(
    ({ status, headers }) => ['allowed', `The page read status ${status} and ${[...headers.keys()].join(', ')}.`],
    (error) => ['blocked', `All that the page learns is "${error}".`],
  )
  const dropped = [...new Headers(init.headers).keys()].filter((name) => !request.headers.has(name))
  const note = dropped.length > 0 ? ` The browser left out ${dropped.join(', ')}, which a page cannot set.` : ''

  const { method, headers, credentials } = request
  const call = {
    target,
    origin: location.origin,
    method,
    headers: [...headers],
    credentials: credentials === 'include',
  }
  const advice =
    verdict === 'blocked' && (await getJson('/explain', { method: 'POST', headers: json, body: JSON.stringify(call) }))
  return element(
    'section',
    verdict,
    element('h3', '', element('span', 'verdict', verdict), title),
    element('p', '', detail + note),
    wireOf(await getJson(`/exchanges/${id}`), advice ? advice.causes : []),
    advice ? lessonOf(advice) : '',
  )
}

function headerOf(line) {
  const [, name, value] = /^\s*([\w!#$%&'*+.^`|~-]+)\s*:([\t -~]*)$/.exec(line) ?? []
  if (!name) throw new Error(`Write "${line}" as Name: value, in ASCII.`)
  return [name, value]
}

async function submit({ method, path, headers, credentials }) {
  const init = {
    method: method.value.trim(),
    headers: headers.value
      .split('\n')
      .filter((line) => line.trim())
      .map(headerOf),
    credentials: credentials.checked ? 'include' : 'omit',
  }
  return cardFor(`${init.method} ${path.value}`, path.value.trim(), init)
}

const find = (selector) => document.querySelector(selector)
find('#page').textContent = location.origin
find('#gateway').textContent = gateway
find('#routes').textContent = routes ?? ''
find('#edit').hidden = !routes
find('#errors pre').textContent = errors.join('\n')
find('#errors').hidden = errors.length === 0

find('form').addEventListener('submit', async (event) => {
  event.preventDefault()
  find('#own').replaceChildren()
  const shown = await submit(event.target.elements).catch((error) => element('p', 'error', error.message))
  find('#own').replaceChildren(shown)
})
find('button').disabled = false

for (const example of EXAMPLES) find('#examples').append(await cardFor(...example))
document.body.dataset.done = 'true'
