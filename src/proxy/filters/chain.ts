import type { Destination, Filter } from '../../routing/rule.js'
import { twinRemover } from '../headers.js'
import type { FilterStep } from './filter.js'
import { requestHeaderModifier, responseHeaderModifier } from './header-modifier.js'
import { requestMirror } from './request-mirror.js'
import { requestRedirect } from './request-redirect.js'
import { urlRewrite } from './url-rewrite.js'

const NO_FILTERS: FilterStep = {}
const chains = new WeakMap<Destination, FilterStep>()

function stepOf(filter: Filter): FilterStep {
  switch (filter.type) {
    case 'RequestHeaderModifier':
      return requestHeaderModifier(filter.modifier)
    case 'ResponseHeaderModifier':
      return responseHeaderModifier(filter.modifier)
    case 'RequestRedirect':
      return requestRedirect(filter.redirect)
    case 'URLRewrite':
      return urlRewrite(filter.rewrite)
    case 'RequestMirror':
      return requestMirror(filter.backend, filter.share)
  }
}

function requestHeadersOf(filter: Filter): string[] {
  if (filter.type !== 'RequestHeaderModifier') return []
  const { set = [], add = [], remove = [] } = filter.modifier
  return [...[...set, ...add].map(({ name }) => name), ...remove]
}

/** A destination's filters as one, in their order. It is built at the destination's first request. */
export function chainOf(destination: Destination): FilterStep {
  if (destination.filters.length === 0) return NO_FILTERS
  let chain = chains.get(destination)
  if (chain) return chain
  const steps = destination.filters.map(stepOf)
  const edits = steps.flatMap(({ onResponse }) => onResponse ?? [])
  const edited = destination.filters.flatMap(requestHeadersOf)
  const withoutTwins = edited.length > 0 ? twinRemover(edited) : undefined
  chain = {
    onRequest(passage) {
      // Before any filter, so that only the client's go.
      if (withoutTwins) passage.headers = withoutTwins(passage.headers)
      for (const { onRequest } of steps) {
        const redirect = onRequest?.(passage)
        if (redirect) return redirect
      }
      return undefined
    },
    ...(edits.length > 0 && { onResponse: (headers) => edits.reduce((list, edit) => edit(list), headers) }),
  }
  chains.set(destination, chain)
  return chain
}
