import type { Balancers } from './backends/balancer-set.js'
import type { Observer } from './observer.js'

/** What every request shares. */
export interface Services {
  readonly balancers: Balancers
  readonly observer: Observer
  readonly allowAmbiguousPaths: boolean
  /** In milliseconds. */
  readonly authTimeout: number
  readonly stallTimeout: number
}
