import type { Auth, Destination, Filter } from '../../routing/rule.js'
import { underscoreVariantRemover } from '../request-headers.js'
import type { FilterStep } from './filter.js'
import { requestHeaderModifier, responseHeaderModifier } from './header-modifier.js'
import { mount } from './mount.js'
import { requestMirror } from './request-mirror.js'
import { requestRedirect, urlRewrite } from './rewrite-and-redirect.js'

export interface Chain extends FilterStep {
  /** The ExternalAuth filters. `onRequest` skips them, so if there are any, the caller must run `steps` instead. */
  readonly auths: readonly Auth[]
  readonly steps: readonly (NonNullable<FilterStep['onRequest']> | AuthStep)[]
}

interface AuthStep extends Auth {
  /** The headers that the filters before it set, add or remove. */
  readonly editedBefore: readonly string[]
}

const NO_FILTERS: Chain = { auths: [], steps: [] }
const chains = new WeakMap<Destination, Chain>()

function stepOf(filter: Exclude<Filter, Auth>): FilterStep {
  switch (filter.type) {
    case 'RequestHeaderModifier':
      return requestHeaderModifier(filter.modifier)
    case 'ResponseHeaderModifier':
      return responseHeaderModifier(filter.modifier)
    case 'RequestRedirect':
      return requestRedirect(filter.redirect)
    case 'URLRewrite':
      return urlRewrite(filter.rewrite)
    case 'Mount':
      return mount(filter)
    case 'RequestMirror':
      return requestMirror(filter.backend, filter.share)
  }
}

function requestHeadersOf(filter: Filter): string[] {
  if (filter.type !== 'RequestHeaderModifier') return []
  const { set = [], add = [], remove = [] } = filter.modifier
  return [...[...set, ...add].map(({ name }) => name), ...remove]
}

/** Combines a destination's filters into one, in their order. The result is built on first use and cached. */
export function chainOf(destination: Destination): Chain {
  const { filters } = destination
  if (filters.length === 0) return NO_FILTERS
  let chain = chains.get(destination)
  if (chain) return chain
  const parts = filters.map((filter, i) =>
    filter.type === 'ExternalAuth'
      ? { ...filter, editedBefore: filters.slice(0, i).flatMap(requestHeadersOf) }
      : stepOf(filter),
  )
  const steps = parts.flatMap((part): Chain['steps'] =>
    'backend' in part ? [part] : part.onRequest ? [part.onRequest] : [],
  )
  const edits = parts.flatMap((part) => ('backend' in part ? [] : (part.onResponse ?? [])))
  const edited = filters.flatMap(requestHeadersOf)
  if (edited.length > 0) {
    const withoutVariants = underscoreVariantRemover(edited)
    // This runs before any filter, so it removes only the client's own headers.
    steps.unshift((context) => void (context.headers = withoutVariants(context.headers)))
  }
  const immediate = steps.filter((step) => typeof step === 'function')
  chain = {
    auths: steps.filter((step) => typeof step === 'object'),
    steps,
    onRequest(context) {
      for (const step of immediate) {
        const redirect = step(context)
        if (redirect) return redirect
      }
      return undefined
    },
    ...(edits.length > 0 && { onResponse: (headers) => edits.reduce((list, edit) => edit(list), headers) }),
  }
  chains.set(destination, chain)
  return chain
}
