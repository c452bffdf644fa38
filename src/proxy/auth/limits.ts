/**
 * The most headers and query parameters that one answer of an auth server may name, in all its lists together. It is
 * about 10 times the number of headers that Envoy allows in a request by default.
 */
export const MAX_ANSWER_ENTRIES = 1024

export const TOO_MANY_ENTRIES = `its answer has more than ${MAX_ANSWER_ENTRIES} headers and query parameters`
