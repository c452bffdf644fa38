import { executionAsyncResource } from 'node:async_hooks'

const kept: object[] = []

/**
 * Keeps one of process.nextTick's own objects alive. If a full collection finds none, as when a large configuration
 * loads, V8 forgets their shape and builds each later one the slow way, which cost 8% of a request on Node 20.
 */
export function keepTickShape(): void {
  process.nextTick(() => kept.push(executionAsyncResource()))
}
