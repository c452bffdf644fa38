// One OpenTelemetry server span for each request, exported over OTLP. The attributes follow the HTTP semantic
// conventions, except that the query is left out, since it often holds a secret.
import { type Attributes, ROOT_CONTEXT, type Span, SpanKind, SpanStatusCode, trace } from '@opentelemetry/api'
import { setGlobalErrorHandler, W3CTraceContextPropagator } from '@opentelemetry/core'
import { OTLPTraceExporter as GrpcExporter } from '@opentelemetry/exporter-trace-otlp-grpc'
import { OTLPTraceExporter as JsonExporter } from '@opentelemetry/exporter-trace-otlp-http'
import { OTLPTraceExporter as ProtobufExporter } from '@opentelemetry/exporter-trace-otlp-proto'
import { defaultResource, detectResources, envDetector, resourceFromAttributes } from '@opentelemetry/resources'
import { BasicTracerProvider, BatchSpanProcessor, type SpanExporter } from '@opentelemetry/sdk-trace-base'
import { firstValue, headerValue, withoutFields } from '../headers/list.js'
import type { Fields, RequestHead } from '../http/message.js'
import { publicScheme } from '../proxy/client.js'
import type { Outcome, RequestSpan } from '../proxy/context.js'
import { fromClient } from './log.js'
import type { OtlpProtocol } from './tracing-settings.js'

export interface Tracing {
  startSpan(head: RequestHead): RequestSpan
  /** Exports the spans that are still queued, if the collector takes them soon. */
  close(): Promise<void>
}

/** Milliseconds that a shutdown waits for the collector. */
const FLUSH_TIMEOUT = 1500

/** The conventions report any other method as `_OTHER`, so that a client cannot invent span names. */
const KNOWN_METHODS = new Set('CONNECT DELETE GET HEAD OPTIONS PATCH POST PUT QUERY TRACE'.split(' '))

const EXPORTERS: Record<OtlpProtocol, new () => SpanExporter> = {
  'http/protobuf': ProtobufExporter,
  'http/json': JsonExporter,
  grpc: GrpcExporter,
}

const propagator = new W3CTraceContextPropagator()
const GETTER = { get: headerValue, keys: () => propagator.fields() }
const SETTER = { set: (fields: string[], name: string, value: string) => void fields.push(name, value) }
const isTraceContext = (name: string): boolean => name === 'traceparent' || name === 'tracestate'

/** `onError` is called when spans could not be exported. The SDK queues at most 2,048 of them, and drops the rest. */
export function startTracing(protocol: OtlpProtocol, onError: (message: string) => void): Tracing {
  setGlobalErrorHandler((error) => onError(typeof error === 'string' ? error : error.message || String(error.code)))
  const provider = new BasicTracerProvider({
    resource: defaultResource()
      .merge(resourceFromAttributes({ 'service.name': 'corsway' }))
      .merge(detectResources({ detectors: [envDetector] })),
    spanProcessors: [new BatchSpanProcessor(new EXPORTERS[protocol]())],
  })
  const tracer = provider.getTracer('corsway')
  return {
    startSpan({ method, fields }) {
      const known = KNOWN_METHODS.has(method)
      const name = known ? method : 'HTTP'
      const attributes = {
        'http.request.method': known ? method : '_OTHER',
        'http.request.method_original': known ? undefined : copyOf(method),
        'user_agent.original': copyOf(firstValue(fields, 'user-agent')),
      }
      const parent = propagator.extract(ROOT_CONTEXT, fields, GETTER)
      return requestSpan(tracer.startSpan(name, { kind: SpanKind.SERVER, attributes }, parent), name)
    },
    async close() {
      const late = new Promise((resolve) => setTimeout(resolve, FLUSH_TIMEOUT).unref())
      await Promise.race([provider.shutdown().catch((error: Error) => onError(error.message)), late])
    },
  }
}

function requestSpan(span: Span, name: string): RequestSpan {
  return {
    traceId: span.spanContext().traceId,
    inject(fields: Fields) {
      const result = withoutFields(fields, isTraceContext)
      propagator.inject(trace.setSpan(ROOT_CONTEXT, span), result, SETTER)
      return result
    },
    end(outcome) {
      if (span.isRecording()) {
        if (outcome.pathPattern) span.updateName(`${name} ${outcome.pathPattern}`)
        span.setAttributes(attributesOf(outcome))
        if (outcome.status >= 500) span.setStatus({ code: SpanStatusCode.ERROR })
      }
      span.end()
    },
  }
}

function attributesOf(outcome: Outcome): Attributes {
  const { client, request, rule, status } = outcome
  const port = /:(\d+)$/.exec(request?.authority ?? '')?.[1]
  return {
    'url.scheme': request ? publicScheme(request, client) : client.scheme,
    'url.path': copyOf(request?.path),
    'server.address': copyOf(request?.hostname),
    'server.port': port === undefined ? undefined : Number(port),
    'client.address': client.address,
    'http.route': outcome.pathPattern,
    // A client that left early was sent no status.
    'http.response.status_code': outcome.responseFields || status === 101 ? status : undefined,
    'error.type': status >= 500 ? String(status) : undefined,
    'corsway.route': rule?.route,
    'corsway.rule': rule?.name,
    'corsway.cors.reason': outcome.corsReason,
    'corsway.cors.report_only': outcome.reportOnly || undefined,
    'corsway.endpoint': outcome.endpoint,
    'corsway.error': outcome.error,
  }
}

/** A slice keeps its whole string in memory. With headers of 64 KiB, a full queue of spans would hold over 100 MB. */
function copyOf(text: string | undefined): string | undefined {
  return structuredClone(fromClient(text))
}
