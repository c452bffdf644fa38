const valuesOf = (attributes = []) =>
  Object.fromEntries(
    attributes.map(({ key, value }) => [key, 'intValue' in value ? Number(value.intValue) : Object.values(value)[0]]),
  )

/** The spans in one OTLP request, given as JSON. */
export function spansIn(json) {
  return JSON.parse(json).resourceSpans.flatMap(({ resource, scopeSpans }) =>
    scopeSpans
      .flatMap(({ spans }) => spans)
      .map((span) => ({
        ...span,
        service: valuesOf(resource.attributes)['service.name'],
        attributes: valuesOf(span.attributes),
        error: span.status?.code === 2,
      })),
  )
}
