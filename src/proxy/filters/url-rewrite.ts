import type { UrlRewrite } from '../../resources/filters.js'
import { staysBelow } from '../../routing/normalizations.js'
import type { FilterStep } from './filter.js'
import { headerEditor } from './header-modifier.js'
import { pathEditor, restOf } from './path-modifier.js'

export function urlRewrite({ hostname, path }: UrlRewrite): FilterStep {
  const pathOf = pathEditor(path)
  const setHost = hostname === undefined ? undefined : headerEditor({ set: [{ name: 'Host', value: hostname }] })
  const confines = path?.type === 'ReplacePrefixMatch' && /[^/]/.test(path.replacePrefixMatch ?? '')
  return {
    onRequest(passage) {
      passage.path = pathOf(passage)
      if (confines && !staysBelow(restOf(passage))) passage.leavesPrefix = true
      if (setHost) passage.headers = setHost(passage.headers)
      return undefined
    },
  }
}
