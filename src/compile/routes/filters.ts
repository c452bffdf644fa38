// Compiles the filters of a rule or a backendRef.
import type { Engine } from '../../cors/engine.js'
import type { WrittenPolicy } from '../../resources/expressions.js'
import type { AttachedPolicies } from '../policies/attached.js'
import { engineFor, problemOf } from '../policies/engines.js'
import { quote } from '../../text/quote.js'
import { CORSWAY_GROUP } from '../../resources/common.js'
import type { FieldPath } from '../../resources/diagnostic.js'
import type { HeaderModifier, RouteFilter } from '../../resources/filters.js'
import { compileAuth } from './auth.js'
import type { ResolveBackend } from './backends.js'
import type { Catalog } from '../catalog.js'
import { areValidFields, isFramingHeader } from '../../http/fields.js'
import { type Fault, isFault } from '../status.js'
import type { Filter } from '../../routing/rule.js'

export interface RuleContext {
  readonly catalog: Catalog
  readonly policies: AttachedPolicies
  readonly resolveBackend: ResolveBackend
  /** Equal policies share an engine. The key is the policy as JSON. */
  readonly engines: Map<string, Engine>
  /** No listener takes the route. Its references are resolved for its status, but no match or policy is compiled. */
  readonly statusOnly?: boolean
}

/** `unresolved` shows in ResolvedRefs, `unsupported` in Accepted or PartiallyInvalid, a `notice` in neither. */
export type ReportFault = (effect: 'unresolved' | 'unsupported' | 'notice', path: FieldPath, fault: Fault) => void

export interface CompiledFilters {
  readonly cors: Engine | undefined
  readonly filters: readonly Filter[]
  /** Why these filters cannot run. A filter is never skipped, so their requests get 500. */
  readonly broken: string | undefined
}

export function compileFilters(
  list: readonly RouteFilter[],
  namespace: string,
  context: RuleContext,
  report: ReportFault,
): CompiledFilters {
  const filters: Filter[] = []
  const policies: (Engine | undefined)[] = []
  const from = { kind: 'HTTPRoute', namespace } as const
  let broken: string | undefined

  list.forEach((filter, i) => {
    const fail = (effect: 'unresolved' | 'unsupported', reason: string, message: string): void => {
      broken ??= message
      report(effect, ['filters', i], { reason, message: `${message}. Until then its requests get 500` })
    }
    const addPolicy = (policy: WrittenPolicy): void => {
      if (policies.push(context.statusOnly ? undefined : engineFor(policy, context.engines)) > 1)
        fail('unsupported', 'IncompatibleFilters', 'this is a second CORS policy; keep one')
    }
    const addModifier = (type: 'RequestHeaderModifier' | 'ResponseHeaderModifier', modifier: HeaderModifier): void => {
      const entries = [...(modifier.set ?? []), ...(modifier.add ?? [])]
      // The schema already rejects such headers. They are checked again because nothing checks them before they are
      // sent.
      if (!areValidFields(entries.flatMap(({ name, value }) => [name, value]))) {
        return fail('unsupported', 'UnsupportedValue', 'a header has a character that HTTP cannot carry; remove it')
      }
      const framing = entries.find(({ name }) => isFramingHeader(name))
      if (!framing) return void filters.push({ type, modifier })
      const message = `${quote(framing.name)} is a connection or framing header, which the gateway sets itself; remove the entry`
      report('notice', ['filters', i], { reason: 'UnsupportedValue', message })
      const others = (entries: HeaderModifier['set']): HeaderModifier['set'] =>
        entries?.filter(({ name }) => !isFramingHeader(name))
      filters.push({ type, modifier: { ...modifier, set: others(modifier.set), add: others(modifier.add) } })
    }

    if (filter.cors) addPolicy(filter.cors)
    else if (filter.requestHeaderModifier) addModifier('RequestHeaderModifier', filter.requestHeaderModifier)
    else if (filter.responseHeaderModifier) addModifier('ResponseHeaderModifier', filter.responseHeaderModifier)
    else if (filter.requestRedirect) filters.push({ type: 'RequestRedirect', redirect: filter.requestRedirect })
    else if (filter.urlRewrite) filters.push({ type: 'URLRewrite', rewrite: filter.urlRewrite })
    else if (filter.requestMirror) {
      const { backendRef, percent = 100, fraction } = filter.requestMirror
      const backend = context.resolveBackend(backendRef, from)
      const share = fraction ? fraction.numerator / fraction.denominator : percent / 100
      // The specification drops a mirror that does not resolve, and serves the request.
      if (isFault(backend)) report('unresolved', ['filters', i, 'requestMirror', 'backendRef'], backend)
      else if (backend.kind === 'reachable') filters.push({ type: 'RequestMirror', backend, share })
    } else if (filter.externalAuth) {
      const auth = compileAuth(filter.externalAuth, from, context.resolveBackend)
      if (isFault(auth))
        fail(auth.reason === 'UnsupportedValue' ? 'unsupported' : 'unresolved', auth.reason, auth.message)
      else filters.push({ type: 'ExternalAuth', ...auth })
    } else if (filter.extensionRef?.group === CORSWAY_GROUP && filter.extensionRef.kind === 'CORSPolicy') {
      const name = `${namespace}/${filter.extensionRef.name}`
      const policy = context.catalog.get('CORSPolicy', name)
      if (policy) addPolicy(policy.spec)
      else fail('unresolved', 'BackendNotFound', `there is no valid CORSPolicy ${name}; add it`)
      const problem = policy && problemOf(policy.spec)
      if (problem) fail('unresolved', 'BackendNotFound', `CORSPolicy ${name} is not valid: ${problem}`)
    } else if (filter.extensionRef) {
      const { group, kind } = filter.extensionRef
      fail(
        'unresolved',
        'InvalidKind',
        `kind ${kind} in group ${quote(group)} is not supported; use CORSPolicy in ${CORSWAY_GROUP}`,
      )
    } else {
      fail('unsupported', 'UnsupportedValue', `${filter.type} is not supported; remove the filter`)
    }
  })

  return { cors: policies.length === 1 ? policies[0] : undefined, filters, broken }
}
