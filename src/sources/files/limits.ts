/** About 200,000 routes in one file: far more than one cluster holds. */
export const MAX_FILE_BYTES = 128 * 2 ** 20

/** The limit on all files together. */
export const MAX_TOTAL_BYTES = 256 * 2 ** 20

/** The limit on one document, or one item of a List. Its syntax tree takes about 60 times its size in memory. */
export const MAX_DOCUMENT_BYTES = 24 * 2 ** 20

/** The nesting limit. An HTTPRoute nests 12 levels deep, and the largest CRDs about 40. */
export const MAX_DEPTH = 128

/** The most values that aliases may add to a document. It allows a block of 100 values to be used 10,000 times. */
export const MAX_ALIASED_VALUES = 1_000_000

export const mebibytes = (bytes: number): string => `${bytes / 2 ** 20} MiB`
