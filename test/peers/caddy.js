import { BACKEND_CORS, grantedHeaders, indent, keyFiles, originExpression, PREFLIGHT_VARY, text } from './policy.js'

const block = (head, ...lines) => [`${head} {`.trim(), indent(lines, '\t'), '}']

function route({ path, policy, method, header, redirect, noBackend, timeoutMs }, i, backendPort) {
  const matchers = []
  const when = (name, ...conditions) => {
    matchers.push(block(`@${name}_${i}`, conditions))
    return `@${name}_${i}`
  }
  const expression = policy && originExpression(policy)
  const allowed = `vars_regexp {http.request.header.Origin} (?i)${expression}`
  const preflight = ['method OPTIONS', 'header Origin *', 'header Access-Control-Request-Method *']
  const steps = []
  if (expression) {
    const granted = grantedHeaders(policy, (name) => `{header.${name}}`)
    const fields = (entries) => entries.map(([name, value]) => `${name} "${value}"`)
    const [onlyIfAsked, always] = [true, false].map((wanted) =>
      granted.preflight
        .slice(granted.actual.length)
        .filter(([, value]) => value.includes('Request-Headers') === wanted),
    )
    steps.push(block(`header ${when('allowed', allowed)}`, fields(granted.actual)))
    steps.push(block(`header ${when('granted', preflight, allowed)}`, fields(always)))
    if (onlyIfAsked.length > 0) {
      steps.push(
        block(
          `header ${when('asked', preflight, allowed, 'header Access-Control-Request-Headers *')}`,
          fields(onlyIfAsked),
        ),
      )
    }
  }
  if (policy) {
    const matcher = when('preflight', preflight)
    steps.push(`header ${matcher} Vary "${PREFLIGHT_VARY}"`, `respond ${matcher} 204`, 'header +Vary Origin')
  }
  if (method) steps.push(`respond ${when('other', `not method ${method}`)} 404`)
  if (header) steps.push(`respond ${when('other', `not header ${header.name} ${header.value}`)} 404`)
  const transport = block(
    'transport http',
    'keepalive_idle_conns_per_host 256',
    'compression off',
    timeoutMs && `response_header_timeout ${timeoutMs}ms`,
  )
  const proxy = block(
    `reverse_proxy 127.0.0.1:${backendPort}`,
    transport,
    policy && BACKEND_CORS.map((name) => `header_down -${name}`),
  )
  steps.push(redirect ? `redir * ${redirect}` : noBackend ? 'respond 500' : proxy)
  const matcher = when('route', `path ${path} ${path}/*`)
  return [matchers, block(`route ${matcher}`, steps)]
}

export const caddy = {
  name: 'Caddy',
  install: 'apt-get install caddy',
  version: ['caddy', 'version'],
  command: ['caddy', 'run', '--adapter', 'caddyfile', '--config', 'Caddyfile'],
  files: ({ routes, port, backendPort, keyPair }) => ({
    ...keyFiles(keyPair),
    Caddyfile: text([
      block('', 'admin off', 'auto_https off', keyPair && block('servers', 'protocols h1 h2')),
      block(
        `:${port}`,
        'bind 127.0.0.1',
        keyPair && 'tls cert.pem key.pem',
        routes.map((one, i) => route(one, i, backendPort)),
      ),
    ]),
  }),
}
