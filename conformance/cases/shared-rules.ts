// Rules that many cases rely on besides their own. A 404 has no Allow-Credentials either, for one, so a case that looks
// for a missing header also checks the status. If only such a check fails, the result names the rule here.
import { allows, crd, type Expectation, type Rule, status } from './case.js'

/** Marks a check as one of another rule than its case's. */
export const under = (rule: Rule, expectation: Expectation): Expectation => ({ ...expectation, under: rule })

export const ORIGIN_COMES_BACK: Rule = {
  source: crd('allowOrigins'),
  rule: 'A listed origin comes back in Allow-Origin, alone.',
}

export const VARIES_ON_ORIGIN: Rule = {
  source: 'Fetch, CORS protocol and HTTP caches',
  rule: 'A response that depends on Origin has it in Vary, also when the request had none.',
}

export const ROUTE_IS_LIVE: Rule = {
  source: 'corsway conformance manifests',
  rule: "The gateway serves each of the suite's routes.",
}

export const PAGE_READS: Rule = {
  source: 'Fetch, CORS check',
  rule: 'A page can read a response that the policy allows.',
}

export const OK = under(
  { source: crd('allowOrigins'), rule: 'A preflight that the policy allows has status 200 or 204.' },
  status(200, 204),
)

export const OK_OR_FORBIDDEN = under(
  { source: crd('allowOrigins'), rule: 'A preflight from an origin that is not listed has status 200, 204 or 403.' },
  status(200, 204, 403),
)

export const SERVER_ERROR = under(
  { source: 'HTTPRouteRule', rule: 'A request whose backend is missing, fails or times out gets a 5xx status.' },
  status(500, 502, 503, 504),
)

export const REDIRECTED = under(
  { source: 'HTTPRequestRedirectFilter.statusCode', rule: 'A redirect has status 302 by default.' },
  status(302),
)

export const backendStatus = (code: number): Expectation =>
  under({ source: 'HTTPRouteRule.backendRefs', rule: "The client gets the backend's status." }, status(code))

export const originComesBack = (origin: string): Expectation => under(ORIGIN_COMES_BACK, allows(origin))
