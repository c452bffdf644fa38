// What has been released, and so keeps working. A release may add to these lists, and never takes from them.

export const FLAGS = {
  serve: `--config --backend --upstream --allow-origin --allow-origin-pattern --allow-method --allow-header
    --expose-header --allow-credentials --allow-null-origin --allow-private-network --enforce --max-age --kubernetes
    --kubeconfig --publish-service --lease --host --port --gateway --port-map --address-pool --trusted-proxy
    --admin-port --admin-host --workers --no-access-log --shutdown-delay --shutdown-timeout --rewrite-host
    --allow-origin-expression --allow-timing --report-only --namespace --allow-upgrade --allow-ambiguous-paths
    --stall-timeout --max-backend-requests --auth-timeout --log-format`,
  demo: '--host --port --page-port',
  check: '--strict --ignore --format',
  explain:
    '--origin --method --header --credentials --config --gateway --send --format --follow --allow-ambiguous-paths',
  suggest: '--help',
  'conformance manifests': '--gateway --namespace --hostname --backend-image',
  'conformance backend': '--port --host',
  'conformance run': '--url --host --ca --case --timeout --wait --strict --browser --name --format --output',
  'conformance report': '--format --output',
}

/** Each form in which an option takes its value. */
export const COMMAND_LINES = [
  `serve --config a.yaml b/*.yaml --backend api=http://localhost:3000 api:80=https://a.test,b=h2c://127.0.0.1:1
    --upstream h2c://localhost:3000/v2 --upstream https://a.test --allow-origin * --max-age 600 --namespace a b,c
    --publish-service a/b --lease a/b --gateway a/b --host :: --host localhost --host [::1] --port 0
    --port-map 80=8080,443=8443 --address-pool 192.0.2.0/24 --trusted-proxy 10.0.0.0/8 ::1 --allow-upgrade SPDY/3.1
    --admin-port 65535 --admin-host 0.0.0.0 --workers 256 --stall-timeout 0.5 --max-backend-requests 1
    --auth-timeout 5s --log-format text --log-format json --shutdown-delay 0 --shutdown-timeout 20s`,
  `explain https://a.test/ --origin https://b.test/page --origin null -X purge -H Content-Type -H a,b -H a:b -L
    --gateway a/b`,
  'conformance manifests --gateway edge --gateway infra/edge --namespace a --hostname a.test --backend-image a/b:1',
  'conformance run --url https://a.test --host a.test:8443 --timeout 0.5 --wait 60s --browser chromium,firefox',
]

/** Each variable, a value that `serve` refuses, and what the refusal says if not the variable's name. */
export const VARIABLES = [
  ['CONFIG', 'x.yaml', /give one of/],
  ['BACKEND'],
  ['UPSTREAM'],
  ['ALLOW_ORIGIN', '!', /--allow-origin: "!"/],
  ['ALLOW_ORIGIN_PATTERN', '!', /--allow-origin-pattern: "!"/],
  ['ALLOW_METHOD', '(', /--allow-method: "\("/],
  ['ALLOW_HEADER', '(', /--allow-header: "\("/],
  ['EXPOSE_HEADER', '(', /--expose-header: "\("/],
  ['ALLOW_ORIGIN_EXPRESSION', '(', /--allow-origin-expression: /],
  ['ALLOW_UPGRADE', '(', 'CORSWAY_ALLOW_UPGRADE="(" is invalid'],
  ['KUBECONFIG', 'x', /--kubeconfig goes with --kubernetes/],
  ...`ALLOW_CREDENTIALS ALLOW_NULL_ORIGIN ALLOW_PRIVATE_NETWORK ENFORCE MAX_AGE KUBERNETES PUBLISH_SERVICE LEASE HOST
    PORT GATEWAY PORT_MAP ADDRESS_POOL TRUSTED_PROXY ADMIN_PORT ADMIN_HOST WORKERS ACCESS_LOG NO_ACCESS_LOG
    SHUTDOWN_DELAY SHUTDOWN_TIMEOUT REWRITE_HOST ALLOW_TIMING REPORT_ONLY NAMESPACE ALLOW_AMBIGUOUS_PATHS
    STALL_TIMEOUT MAX_BACKEND_REQUESTS AUTH_TIMEOUT LOG_FORMAT`
    .split(/\s+/)
    .map((name) => [name]),
]

export const EXPORTS = {
  corsway: {
    createCors: 'function',
    combinePolicies: 'function',
    permissivePolicy: 'object',
    CorsPolicyError: 'function',
  },
  'corsway/node': { corsMiddleware: 'function' },
  'corsway/koa': { corsMiddleware: 'function' },
  'corsway/hono': { corsMiddleware: 'function' },
  'corsway/fetch': { withCors: 'function' },
  'corsway/fastify': { default: 'function' },
  'corsway/fastify-proxy': { corsProxy: 'function' },
}

export const TYPES = {
  corsway: 'Cors CorsPolicy CorsPolicyProblem CorsDecision ContinueDecision RespondDecision CorsReason CorsRequest',
  'corsway/node': 'PolicySource',
  'corsway/fetch': 'PolicySource',
  'corsway/fastify': 'FastifyCorsOptions',
  'corsway/fastify-proxy': 'CorsProxyOptions',
}

/** Each metric's type, and the labels of its series. One that has no series in an ordinary run has none here. */
export const METRICS = {
  corsway_requests_total: ['counter', 'route,rule,code'],
  corsway_request_duration_seconds: ['histogram', 'route,rule,le'],
  corsway_cors_decisions_total: ['counter', 'route,rule,reason'],
  corsway_backend_failures_total: ['counter', 'backend,cause'],
  corsway_cors_reports_total: ['counter'],
  corsway_clients_dropped_total: ['counter'],
  corsway_tls_handshake_failures_total: ['counter'],
  corsway_config_reloads_total: ['counter', 'result'],
  corsway_config_last_reload_successful: ['gauge', ''],
  corsway_config_loaded_timestamp_seconds: ['gauge', ''],
  corsway_config_routes: ['gauge', ''],
  corsway_kubernetes_errors_total: ['counter'],
  corsway_kubernetes_leader: ['gauge', ''],
  corsway_worker_restarts_total: ['counter', ''],
  process_resident_memory_bytes: ['gauge', ''],
  nodejs_heap_size_used_bytes: ['gauge', ''],
}

/** The labels of the metrics that have series only after a fault, or under a report-only policy. */
export const RARE_LABELS = {
  corsway_cors_reports_total: 'route,rule,reason',
  corsway_clients_dropped_total: 'cause',
  corsway_tls_handshake_failures_total: 'cause',
  corsway_kubernetes_errors_total: 'kind,cause',
}

export const BUCKETS = '0.001 0.0025 0.005 0.01 0.025 0.05 0.1 0.25 0.5 1 2.5 5 10 +Inf'

export const WARNING_NAMES = `open-credentials http-credentials missing-apex max-age no-origin literal-star set-cookie
  shadowed-rule service-name wide-expression report-only hidden-policy auth-eats-preflight doubled-header not-attached
  missing-reference reference-grant render-first certificate conflict unsupported not-a-manifest no-resources`
