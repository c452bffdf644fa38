/** About 200,000 routes in one file: far more than one cluster holds. */
export const MAX_FILE_BYTES = 128 * 2 ** 20

/** All files together. */
export const MAX_TOTAL_BYTES = 256 * 2 ** 20

/** A document, or an item of a List. Its syntax tree takes some 60 times its size. */
export const MAX_DOCUMENT_BYTES = 24 * 2 ** 20

/** An HTTPRoute nests 12 deep, and the largest CRDs about 40. */
export const MAX_DEPTH = 128

/** Values that aliases may add to a document: a shared block of 100 values, used 10,000 times. */
export const MAX_ALIASED_VALUES = 1_000_000

export const mebibytes = (bytes: number): string => `${bytes / 2 ** 20} MiB`
