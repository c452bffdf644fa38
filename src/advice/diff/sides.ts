/** One value for the old configuration, and one for the new. */
export type Sides<T> = Readonly<Record<'before' | 'after', T>>

export const onBothSides = <T, R>({ before, after }: Sides<T>, map: (side: T) => R): Sides<R> => ({
  before: map(before),
  after: map(after),
})
