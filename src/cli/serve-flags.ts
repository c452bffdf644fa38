// Turns the parsed flags of `corsway serve` into a running gateway.
import type { BackendOverride } from '../compile/options.js'
import type { WrittenPolicy } from '../resources/expressions.js'
import { cookieNotice, upstreamBackends, type UpstreamFlags, upstreamWarnings } from './upstream.js'
import * as values from './values.js'

export interface ServeFlags extends UpstreamFlags {
  config?: string[]
  backend?: BackendOverride[]
  logFormat?: 'json' | 'text'
  allowOrigin?: string[]
  allowOriginPattern?: string[]
  allowOriginExpression?: string[]
  allowTiming?: boolean
  reportOnly?: boolean
  allowMethod?: string[]
  allowHeader?: string[]
  exposeHeader?: string[]
  allowCredentials?: boolean
  allowNullOrigin?: boolean
  allowPrivateNetwork?: boolean
  enforce?: boolean
  maxAge?: number
  kubernetes?: boolean
  kubeconfig?: string
  namespace?: string[]
  publishService?: string
  lease?: string
  gateway?: string
  addressPool?: string
  host: string
  port: number
  portMap?: [number, number][]
  trustedProxy?: string[]
  proxyProtocol?: string[]
  allowUpgrade?: string[]
  allowAmbiguousPaths?: boolean
  idleTimeout: number
  stallTimeout: number
  maxBodySize?: number
  maxBackendRequests?: number
  authTimeout: number
  maxAuthBodySize?: number
  adminPort?: number
  adminHost?: string
  workers: number
  accessLog: boolean
  shutdownDelay: number
  shutdownTimeout: number
}

export function policyOf(flags: ServeFlags): WrittenPolicy {
  const { allowCredentials, allowNullOrigin, allowPrivateNetwork, enforce, maxAge, allowTiming, reportOnly } = flags
  return {
    allowOrigins: flags.allowOrigin,
    allowOriginPatterns: flags.allowOriginPattern,
    allowOriginExpressions: flags.allowOriginExpression,
    allowMethods: flags.allowMethod,
    allowHeaders: flags.allowHeader,
    exposeHeaders: flags.exposeHeader,
    allowCredentials,
    allowNullOrigin,
    allowPrivateNetwork,
    enforce,
    maxAge,
    allowTiming,
    reportOnly,
  }
}

export async function serve(flags: ServeFlags, portWasGiven: boolean): Promise<void> {
  const [{ runServer }, { createLog }, { ControlMetrics }, { asFlags, flagSource, inFlagTerms, UPSTREAM }] =
    await Promise.all([
      import('./run-server.js'),
      import('../admin/log.js'),
      import('../admin/control-metrics.js'),
      import('../sources/flags.js'),
    ])
  const { port, gateway, addressPool, publishService, upstream, adminPort, kubeconfig, lease } = flags
  const host = await values.bindableHost(flags.host)
  const { logFormat = process.stdout.isTTY ? 'text' : 'json' } = flags
  const logStyle = logFormat === 'text' && upstream ? 'text-for-flags' : logFormat
  const log = createLog(logStyle)
  const metrics = new ControlMetrics()
  let source = flagSource(policyOf(flags))
  if (flags.config) source = new (await import('../sources/files/source.js')).FileSource(flags.config)
  if (flags.kubernetes) {
    const { KubernetesSource } = await import('../sources/kubernetes/source.js')
    source = new KubernetesSource(
      { kubeconfig, gateway, publishService, lease, namespaces: flags.namespace },
      {
        log,
        onError: (kind, cause) => metrics.kubernetesErrors.add({ kind, cause }),
        onLeadership: (leading) => (metrics.leader = leading),
      },
    )
  }
  const server = await runServer(source, log, metrics, flags.shutdownDelay * 1000, {
    compile: {
      source: flags.kubernetes ? 'cluster' : 'files',
      host,
      port,
      gateway,
      addressPool,
      publishService,
      backends: upstreamBackends(UPSTREAM, flags) ?? flags.backend,
      portMap: Object.fromEntries(flags.portMap ?? []),
      inPod: process.env.KUBERNETES_SERVICE_HOST !== undefined,
    },
    admin:
      adminPort === undefined
        ? undefined
        : { host: await values.bindableHost(flags.adminHost ?? host), port: adminPort },
    workers: flags.workers,
    summary: upstream && { upstream: upstream.url + upstream.basePath, policy: asFlags(policyOf(flags)) },
    traffic: {
      logStyle,
      accessLog: flags.accessLog,
      trustedProxies: flags.trustedProxy ?? [],
      proxyProtocol: flags.proxyProtocol,
      allowedUpgrades: flags.allowUpgrade,
      allowAmbiguousPaths: flags.allowAmbiguousPaths,
      idleTimeout: flags.idleTimeout * 1000,
      stallTimeout: flags.stallTimeout * 1000,
      maxBodySize: flags.maxBodySize,
      maxBackendRequests: flags.maxBackendRequests,
      authTimeout: flags.authTimeout * 1000,
      maxAuthBodySize: flags.maxAuthBodySize,
      drainTimeout: flags.shutdownTimeout * 1000,
    },
  })
  for (const notice of server?.unusedOptions(portWasGiven) ?? []) log.warn(notice)
  for (const warning of server ? await upstreamWarnings(flags, policyOf(flags)) : []) log.warn(warning)
  const cookies = cookieNotice(policyOf(flags), server?.urls[0])
  if (cookies) log.info(cookies)
  // `corsway check` never sees flags, so run the lint rules that matter for security here.
  const findings =
    server && (flags.allowCredentials ?? flags.allowOriginExpression)
      ? (await import('../advice/lint/policy.js')).lintPolicy(policyOf(flags))
      : []
  for (const { trap, message } of findings)
    if (trap.endsWith('-credentials') || trap === 'wide-expression') log.warn(inFlagTerms(message))
}
