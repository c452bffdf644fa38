import { grantedHeaders, indent, originExpression, PREFLIGHT_VARY, text } from './policy.js'

const variable = (header) => `txn.${header.toLowerCase().replaceAll('-', '_')}`
const ASKED = ['Origin', 'Access-Control-Request-Method', 'Access-Control-Request-Headers']

function section({ name, policy, method, header, redirect, noBackend, timeoutMs }, backendPort) {
  const granted = policy && grantedHeaders(policy, (asked) => `%[var(${variable(asked)})]`)
  const expression = policy && originExpression(policy)
  const set = ([field, value], condition) => {
    const echoed = /var\((.*)\)/.exec(value)?.[1]
    return `http-after-response set-header ${field} "${value}" if ${condition}${echoed ? ` { var(${echoed}) -m found }` : ''}`
  }
  return [
    `backend ${name}`,
    indent([
      policy && [
        'acl preflight var(txn.preflight) -m found',
        `acl allowed ${expression ? `var(txn.origin) -m reg -i '${expression}'` : 'always_false'}`,
        'http-request return status 204 if preflight',
        'http-response del-header access-control- -m beg',
        granted.preflight.map((entry, n) => set(entry, n < granted.actual.length ? 'allowed' : 'preflight allowed')),
        `http-after-response set-header Vary "${PREFLIGHT_VARY}" if preflight`,
        'http-after-response add-header Vary Origin if !preflight',
      ],
      method && `http-request return status 404 unless { method ${method} }`,
      header && `http-request return status 404 unless { req.fhdr(${header.name}) -m str ${header.value} }`,
      timeoutMs && `timeout server ${timeoutMs}ms`,
      redirect
        ? `http-request redirect location ${redirect}`
        : noBackend
          ? 'http-request return status 500'
          : `server app 127.0.0.1:${backendPort}`,
    ]),
  ]
}

export const haproxy = {
  name: 'HAProxy',
  install: 'apt-get install haproxy',
  version: ['haproxy', '-v'],
  command: ['haproxy', '-db', '-f', 'haproxy.cfg'],
  files: ({ routes, port, backendPort, keyPair }) => ({
    ...(keyPair && { 'pair.pem': `${keyPair.cert}\n${keyPair.key}` }),
    'haproxy.cfg': text([
      'global',
      indent(['nbthread 1', 'maxconn 4000']),
      'defaults',
      indent(['mode http', 'timeout connect 5s', 'timeout client 75s', 'timeout server 75s', 'http-reuse always']),
      'frontend gateway',
      indent([
        `bind 127.0.0.1:${port}${keyPair ? ' ssl crt pair.pem alpn h2,http/1.1' : ''}`,
        'option forwardfor',
        `http-request set-header X-Forwarded-Proto ${keyPair ? 'https' : 'http'}`,
        'http-request set-header X-Forwarded-Host %[req.hdr(host)]',
        ASKED.map(
          (name) => `http-request set-var(${variable(name)}) req.fhdr(${name}) if { req.fhdr_cnt(${name}) eq 1 }`,
        ),
        `http-request set-var(txn.preflight) bool(1) if METH_OPTIONS { var(txn.origin) -m found } { var(${variable(ASKED[1])}) -m found }`,
        routes.map(({ name, path }) => `use_backend ${name} if { path ${path} } || { path_beg ${path}/ }`),
      ]),
      routes.map((route) => section(route, backendPort)),
    ]),
  }),
}
