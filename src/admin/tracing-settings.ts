// Decides from OpenTelemetry's standard variables whether to trace. It is apart from tracing.ts, so that the SDK is
// loaded only if the answer is yes.
import { quote } from '../text/quote.js'

const PROTOCOLS = ['http/protobuf', 'http/json', 'grpc'] as const

export type OtlpProtocol = (typeof PROTOCOLS)[number]

/** The SDK reads the other variables itself. */
export type TracingSettings = { readonly protocol: OtlpProtocol } | { readonly error: string } | undefined

export function tracingSettings(env: NodeJS.ProcessEnv): TracingSettings {
  // The specification treats an empty variable as unset, and prefers the one for traces.
  const setting = (suffix: string): { name: string; value: string } | undefined =>
    [`OTEL_EXPORTER_OTLP_TRACES_${suffix}`, `OTEL_EXPORTER_OTLP_${suffix}`]
      .map((name) => ({ name, value: env[name]?.trim() ?? '' }))
      .find(({ value }) => value !== '')
  const is = (name: string, value: string): boolean => env[name]?.trim().toLowerCase() === value

  const endpoint = setting('ENDPOINT')
  if (!endpoint || is('OTEL_SDK_DISABLED', 'true') || is('OTEL_TRACES_EXPORTER', 'none')) return undefined
  const written = setting('PROTOCOL')
  const protocol = PROTOCOLS.find((one) => one === (written?.value ?? 'http/protobuf'))
  if (!protocol) return { error: `${written?.name} is ${quote(written?.value ?? '')}; use ${PROTOCOLS.join(', or ')}` }
  // The SDK would fall back to localhost in silence. The value is not repeated, since it may hold a password.
  const url = protocol === 'grpc' && !endpoint.value.includes('://') ? `https://${endpoint.value}` : endpoint.value
  if (/^https?:\/\//i.test(url) && URL.canParse(url)) return { protocol }
  return { error: `${endpoint.name} is not an http:// or https:// URL; write one such as http://collector:4318` }
}
