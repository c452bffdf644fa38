import fc from 'fast-check'

/** Seeded and quick. `npm run soak` sets both variables, to search wider and longer. */
export async function holds(t, property, runs = 500) {
  const { CORSWAY_FUZZ_FACTOR: factor = 1, CORSWAY_FUZZ_SEED: seed = 20261220 } = process.env
  const details = await fc.check(property, { seed: Number(seed), numRuns: runs * factor })
  t.notOk(details.failed, details.failed ? fc.defaultReportMessage(details) : `held for ${details.numRuns} inputs`, {
    cause: details.errorInstance,
  })
}
