export const EXIT = {
  fine: 0,
  /** An invalid configuration, a blocked request or a failed case. */
  failed: 1,
  /** Wrong usage, or unable to run. */
  unable: 2,
} as const
