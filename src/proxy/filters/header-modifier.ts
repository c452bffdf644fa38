import { forEachHeader, hasName, type HeaderList } from '../../headers/list.js'
import type { HeaderModifier } from '../../resources/filters.js'
import type { FilterStep } from './filter.js'

export function requestHeaderModifier(modifier: HeaderModifier): FilterStep {
  const edit = headerEditor(modifier)
  return { onRequest: (context) => void (context.headers = edit(context.headers)) }
}

export function responseHeaderModifier(modifier: HeaderModifier): FilterStep {
  return { onResponse: headerEditor(modifier) }
}

export function headerEditor({ set = [], add = [], remove = [] }: HeaderModifier): (headers: HeaderList) => string[] {
  // The specification counts only the first of two names that differ in case.
  const firsts = (entries: typeof set): typeof set =>
    entries.filter(({ name }, i) => entries.findIndex((other) => hasName(other.name, name.toLowerCase())) === i)
  const isHost = ({ name }: { name: string }): boolean => hasName(name, 'host')
  const sets = firsts([...set, ...add.filter(isHost)])
  const adds = firsts(add.filter((entry) => !isHost(entry)))
  const dropped = new Set([...remove, ...sets.map(({ name }) => name)].map((name) => name.toLowerCase()))

  return (headers) => {
    const result: string[] = []
    forEachHeader(headers, (name, value) => {
      if (!dropped.has(name.toLowerCase())) result.push(name, value)
    })
    for (const { name, value } of sets) result.push(name, value)
    for (const { name, value } of adds) {
      const lower = name.toLowerCase()
      const last = lower === 'set-cookie' ? -1 : result.findLastIndex((item, i) => i % 2 === 0 && hasName(item, lower))
      if (last < 0) result.push(name, value)
      else result[last + 1] += (lower === 'cookie' ? '; ' : ',') + value
    }
    return result
  }
}
