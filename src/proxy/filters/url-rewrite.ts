import type { UrlRewrite } from '../../resources/filters.js'
import type { FilterStep } from './filter.js'
import { headerEditor } from './header-modifier.js'
import { pathEditor } from './path-modifier.js'

export function urlRewrite({ hostname, path }: UrlRewrite): FilterStep {
  const pathOf = pathEditor(path)
  const setHost = hostname === undefined ? undefined : headerEditor({ set: [{ name: 'Host', value: hostname }] })
  return {
    onRequest(passage) {
      passage.path = pathOf(passage)
      if (setHost) passage.headers = setHost(passage.headers)
      return undefined
    },
  }
}
