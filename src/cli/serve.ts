import type { Command } from 'commander'
import { MAX_MAX_AGE } from '../cors/policy.js'
import { KEEP_ALIVE_TIMEOUT, STALL_TIMEOUT } from '../http/limits.js'
import { AUTH_TIMEOUT } from '../proxy/limits.js'
import { quote } from '../text/quote.js'
import { readEnvironment } from './environment.js'
import { examples } from './output.js'
import { policyOf, serve, type ServeFlags } from './serve-flags.js'
import { caFile, findUpstreamMisuse } from './upstream.js'
import * as values from './values.js'

/** This limit only catches typos, so it is far above a usual number of cores. */
const MAX_WORKERS = 256

const POLICY_GROUP = 'One upstream, with no file:'
const CLUSTER_GROUP = 'From a cluster:'
const texts = values.listOf(String)

export function addServe(program: Command): void {
  const command = program
    .command('serve')
    .description('run the gateway')
    .optionsGroup('From files:')
    .option('--config <path...>', 'a file, folder or glob of manifests, reloaded on change', values.repeated)
    .option(
      '--backend <name[:port]=url...>',
      'send the requests for this backendRef to this URL',
      values.listOf(values.backend),
    )
    .optionsGroup(POLICY_GROUP)
    .option('--upstream <url>', 'forward every request here; it may have a base path, or begin h2c://', values.upstream)
    .option('--upstream-ca <file>', "trust the certificates in this PEM file, in place of the system's", caFile)
    .option('--upstream-insecure', "do not verify the upstream's certificate")
    .option('--rewrite-origin', "for an allowed origin, send the upstream's own in Origin and Referer")
    .option('--rewrite-host', "send the upstream's own Host, and map its Location and its cookies back")
    .option('--allow-origin <origin...>', 'such as https://app.example, https://*.app.example or *', texts)
    .option('--allow-origin-pattern <pattern...>', 'such as http://localhost:* or https://pr-*.app.example', texts)
    .option('--allow-origin-expression <re2...>', 'a regular expression for the whole origin', values.repeated)
    .option('--allow-method <method...>', 'a method to allow besides GET, HEAD and POST', texts)
    .option('--allow-header <name...>', 'a request header that a page may send', texts)
    .option('--expose-header <name...>', 'a response header that a page may read', texts)
    .option('--allow-credentials', 'let a page read responses to requests with cookies')
    .option('--allow-null-origin', 'allow "Origin: null"')
    .option('--allow-private-network', 'grant Private Network Access preflights')
    .option('--allow-timing', 'let a page read the details of Resource Timing')
    .option('--report-only', 'log what the policy would decide, and change nothing')
    .option('--enforce', 'answer 403 to a refused origin, and forward nothing')
    .option(
      '--max-age <seconds>',
      'how long a browser may reuse a preflight (default: 5)',
      values.wholeNumber(1, MAX_MAX_AGE),
    )
    .optionsGroup(CLUSTER_GROUP)
    .option('--kubernetes', 'watch the API server, and write status')
    .option('--kubeconfig <file>', "the API server and credentials (default: the pod's service account)")
    .option('--namespace <name...>', 'watch only these namespaces (default: all)', values.listOf(values.namespace))
    .option('--publish-service <ns/name>', "put this Service's address in the Gateway's status", values.namespacedName)
    .option('--lease <ns/name>', 'the Lease whose holder writes status', values.namespacedName)
    .optionsGroup('Listening:')
    .option('--host <address>', 'the address to bind; :: is every IPv4 and IPv6 address', values.ipAddress, '127.0.0.1')
    .option('--port <port>', 'the port to bind if there is no Gateway', values.port, 8080)
    .option('--gateway <ns/name>', 'serve only this Gateway', values.namespacedName)
    .option(
      '--port-map <from=to...>',
      "bind a listener's port as another, such as 443=8443",
      values.listOf(values.portMapping),
    )
    .option('--address-pool <cidr>', 'give each Gateway its own address from this range', values.ipv4Cidr)
    .option(
      '--trusted-proxy <cidr...>',
      'trust X-Forwarded-* and Forwarded headers from these addresses',
      values.listOf(values.cidr),
    )
    .option(
      '--proxy-protocol <cidr...>',
      'connections from these addresses begin with a PROXY protocol header, v1 or v2',
      values.listOf(values.cidr),
    )
    .option(
      '--allow-upgrade <protocol...>',
      'an Upgrade protocol to tunnel besides WebSocket, such as SPDY/3.1',
      values.listOf(values.upgrade),
    )
    .option(
      '--allow-ambiguous-paths',
      "forward a path such as //admin, even if a backend could normalize it to another rule's path",
    )
    .optionsGroup('Operating:')
    .option('--admin-port <port>', 'serve /healthz, /readyz and /metrics', values.port)
    .option('--admin-host <address>', 'the address of the admin port (default: --host)', values.ipAddress)
    .option('--workers <count>', 'processes that serve requests', values.wholeNumber(1, MAX_WORKERS), 1)
    .option(
      '--idle-timeout <seconds>',
      "close an idle client connection after this long; set it above a load balancer's own",
      values.idleSeconds,
      KEEP_ALIVE_TIMEOUT / 1000,
    )
    .option(
      '--stall-timeout <seconds>',
      'give up on a client or a backend that makes no progress with a body for this long',
      values.positiveSeconds,
      STALL_TIMEOUT / 1000,
    )
    .option(
      '--max-body-size <bytes>',
      'a larger request body gets 413; such as 10M (default: no limit)',
      values.byteSize,
    )
    .option(
      '--max-backend-requests <count>',
      'the most requests in flight to one backend; more get 503 (default: derived from ulimit -n)',
      values.wholeNumber(1, 2 ** 31 - 1),
    )
    .option(
      '--auth-timeout <seconds>',
      'how long an ExternalAuth server may take',
      values.positiveSeconds,
      AUTH_TIMEOUT / 1000,
    )
    .option(
      '--max-auth-body-size <bytes>',
      "the ceiling on any route's forwardBody.maxSize (default: 1M)",
      values.byteSize,
    )
    .option('--log-format <format>', 'json or text (default: text on a terminal)', values.logFormat)
    .option('--no-access-log', 'turn off the access log')
    .option('--shutdown-delay <seconds>', 'keep serving this long after SIGTERM', values.seconds, 0)
    .option(
      '--shutdown-timeout <seconds>',
      'after that delay, wait this long for requests in flight',
      values.seconds,
      20,
    )
    .addHelpText('after', '\nEach option is also an environment variable: --allow-origin is CORSWAY_ALLOW_ORIGIN.')
    .addHelpText(
      'after',
      examples(
        'corsway serve --upstream http://localhost:3000 --allow-origin https://app.example --allow-header Content-Type',
        "corsway serve --upstream https://api.example/v2 --rewrite-host --allow-origin-pattern 'http://localhost:*'",
        'corsway serve --config routes.yaml --backend api=http://localhost:3000',
      ),
    )
  command.allowExcessArguments().action(async () => {
    const [stray] = command.args
    if (stray)
      command.error(`error: ${quote(stray)} belongs to no option; a switch takes no value, and a file needs --config`)
    readEnvironment(command)
    const flags = command.opts<ServeFlags>()
    const misuse = findUpstreamMisuse(flags, policyOf(flags)) ?? findMisuse(command, flags)
    if (misuse) command.error(`error: ${misuse}`)
    await serve(flags, command.getOptionValueSource('port') !== 'default')
  })
}

function findMisuse(command: Command, flags: ServeFlags): string | undefined {
  const { config, upstream, kubernetes, host, port } = flags
  if ([config, upstream, kubernetes].filter(Boolean).length !== 1) {
    return 'give one of --config PATH, --upstream URL and --kubernetes'
  }
  const given = (group: string): string | undefined =>
    command.options.find(
      (option) => option.helpGroupHeading === group && command.getOptionValue(option.attributeName()),
    )?.long
  if (!upstream && given(POLICY_GROUP))
    return `${given(POLICY_GROUP)} goes with --upstream; routes hold their own policies`
  if (!kubernetes && given(CLUSTER_GROUP)) return `${given(CLUSTER_GROUP)} goes with --kubernetes`
  if (!config && flags.backend) return '--backend goes with --config'
  if (flags.publishService && !flags.gateway) return '--publish-service goes with --gateway'
  if (!upstream) return undefined
  if (flags.gateway ?? flags.portMap ?? flags.addressPool)
    return '--upstream has no Gateway; choose its port with --port'
  if (
    ![
      flags.allowOrigin,
      flags.allowOriginPattern,
      flags.allowOriginExpression,
      flags.allowNullOrigin,
      flags.reportOnly,
    ].some(Boolean)
  ) {
    return 'no origin is allowed; add --allow-origin https://app.example'
  }
  const loops =
    ['127.0.0.1', '0.0.0.0', '::'].includes(host) &&
    ['127.0.0.1', 'localhost'].some((name) => upstream.origin === `http://${name}:${port}`)
  return loops ? `--upstream is the gateway's own port ${port}; choose another with --port` : undefined
}
