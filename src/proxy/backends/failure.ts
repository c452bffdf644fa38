import type { Failure } from '../../http/stream.js'

/** Why an attempt failed. It labels a metric, so it must stay a fixed set. */
export type FailureCause = Failure['cause'] | 'no-endpoint' | 'dns' | 'cut-short' | 'status-5xx'

/** A failure of the protocol, or of the proxy's own limits and timeouts. */
export interface BackendFailure extends Omit<Failure, 'cause'> {
  readonly cause: FailureCause
}

export const OVERLOADED: BackendFailure = {
  cause: 'overloaded',
  stage: 'unsent',
  detail: 'too many requests in flight',
}

/** OpenSSL's codes for a certificate that leads to no trusted authority. */
const UNTRUSTED = /SELF_SIGNED|^UNABLE_TO_(GET_ISSUER|VERIFY_LEAF)|^CERT_(UNTRUSTED|SIGNATURE_FAILURE)$/

/** OpenSSL's words for an answer that is not TLS. The code depends on whether a read or a write met it. */
const NOT_TLS = /wrong version number|packet length too long/

const OR_INSECURE = 'or verify nothing with --upstream-insecure'

/** Adds to a failed TLS handshake with `--upstream` the option that would help. */
export function withUpstreamHint(failure: Failure): Failure {
  const { code = '' } = failure
  // Node 24 appends advice about an option of its own, which has no effect on our list of authorities.
  const error = failure.detail.replace(/; if the root CA .*/, '')
  const saying = (detail: string): Failure => ({ ...failure, detail })
  if (NOT_TLS.test(error)) return saying('it does not speak TLS; write http:// in --upstream')
  if (UNTRUSTED.test(code)) return saying(`${error}; trust it with --upstream-ca FILE, ${OR_INSECURE}`)
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID')
    return saying(`${error}; write one of the certificate's names in --upstream, ${OR_INSECURE}`)
  // The remaining codes of certificate verification, such as CERT_HAS_EXPIRED, are those that do not begin like Node's.
  return /^(ERR_|EPROTO$)/.test(code) ? failure : saying(`${error}; replace the certificate, ${OR_INSECURE}`)
}

export function noEndpoint(lookupError: string | undefined): BackendFailure {
  return { cause: lookupError ? 'dns' : 'no-endpoint', stage: 'unsent', detail: lookupError ?? 'no ready endpoint' }
}
