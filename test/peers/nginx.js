import { BACKEND_CORS, grantedHeaders, indent, keyFiles, originExpression, PREFLIGHT_VARY, text } from './policy.js'

const variable = (header) => `$http_${header.toLowerCase().replaceAll('-', '_')}`

/** `http` is the inside of that block. */
export const nginxFile = (http) =>
  text([
    'daemon off; master_process off; pid nginx.pid; error_log stderr warn; pcre_jit on;',
    'events { worker_connections 16384; }',
    'http {',
    indent([
      'access_log off; keepalive_requests 100000000;',
      ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map((name) => `${name}_temp_path tmp;`).join(' '),
      http,
    ]),
    '}',
  ])

export const nginxCommand = ['nginx', '-p', '.', '-e', 'stderr', '-c', 'nginx.conf']

function location({ path, policy, method, header, redirect, noBackend, timeoutMs }, i) {
  const granted = policy && grantedHeaders(policy, variable)
  const allowed = `$cors_${i}`
  // add_header sends nothing for an empty value, so each value is mapped from whether the origin is allowed.
  const maps = policy && [
    `map $http_origin ${allowed} { default 0; ${originExpression(policy) ? `"~*${originExpression(policy)}" 1; ` : ''}}`,
    granted.preflight.map(([, value], n) => `map ${allowed} ${allowed}_${n} { default ""; 1 "${value}"; }`),
  ]
  const add = (headers) => headers.map(([name], n) => `add_header ${name} ${allowed}_${n} always;`)
  const body = [
    policy && [
      'if ($preflight) {',
      indent([add(granted.preflight), `add_header Vary "${PREFLIGHT_VARY}" always;`, 'return 204;']),
      '}',
      add(granted.actual),
      'add_header Vary Origin always;',
      BACKEND_CORS.map((name) => `proxy_hide_header ${name};`),
    ],
    method && `if ($request_method != ${method}) { return 404; }`,
    header && `if (${variable(header.name)} != "${header.value}") { return 404; }`,
    timeoutMs && `proxy_read_timeout ${timeoutMs}ms;`,
    redirect ? `return 302 ${redirect};` : noBackend ? 'return 500;' : 'proxy_pass http://backend;',
  ]
  return { maps, block: [`location ${path} {`, indent(body), '}'] }
}

export const nginx = {
  name: 'nginx',
  install: 'apt-get install nginx-light',
  version: ['nginx', '-v'],
  command: nginxCommand,
  files({ routes, port, backendPort, keyPair }) {
    const locations = routes.map(location)
    const config = nginxFile([
      'variables_hash_max_size 4096;',
      `upstream backend { server 127.0.0.1:${backendPort}; keepalive 256; keepalive_requests 100000000; }`,
      'map "$request_method $http_origin $http_access_control_request_method" $preflight { default 0; "~^OPTIONS .+ .+" 1; }',
      locations.map(({ maps }) => maps),
      'server {',
      indent([
        `listen 127.0.0.1:${port}${keyPair ? ' ssl http2' : ''};`,
        keyPair && 'ssl_certificate cert.pem; ssl_certificate_key key.pem; ssl_protocols TLSv1.3;',
        keyPair && 'client_max_body_size 0;',
        'proxy_http_version 1.1;',
        'proxy_set_header Connection "";',
        'proxy_set_header Host $http_host;',
        'proxy_set_header X-Forwarded-For $remote_addr;',
        'proxy_set_header X-Forwarded-Proto $scheme;',
        'proxy_set_header X-Forwarded-Host $http_host;',
        locations.map(({ block }) => block),
      ]),
      '}',
    ])
    return { 'nginx.conf': config, ...keyFiles(keyPair) }
  },
}
