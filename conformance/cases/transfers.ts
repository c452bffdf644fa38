// Exchanges that are more than one request with one whole response, where a gateway often takes another path.
import { APP, EVIL, OTHER } from '../routes.js'
import {
  actual,
  allows,
  BLOCKED,
  type Case,
  type CaseRequest,
  covers,
  crd,
  includes,
  preflight,
  READS,
  READS_WITH_COOKIES,
  REFUSED,
  rule,
  status,
  value,
  varies,
} from './case.js'
import { backendStatus, OK, under, VARIES_ON_ORIGIN } from './shared-rules.js'

const CHECK = 'Fetch, CORS check'
const CREDENTIALS = value('allow-credentials', 'true')
const EXPOSED = includes('expose-headers', 'x-echo-id')

const redirected = (request: CaseRequest, codes: string): CaseRequest => ({
  ...request,
  query: [['chain', codes]],
  follows: true,
})
const withHeader = (request: CaseRequest, name: string, text: string): CaseRequest => ({
  ...request,
  headers: [...request.headers, [name, text]],
})
const revalidating = (origin: string): CaseRequest =>
  withHeader(actual(origin, 'GET', ['etag', '1']), 'If-None-Match', '"1"')
const ranged = (origin: string, range: string): CaseRequest =>
  withHeader(actual(origin, 'GET', ['ranges', '1']), 'Range', range)
const refusedUpload = (origin: string, code: number): CaseRequest => ({
  ...actual(origin, 'POST', ['status', String(code)], ['early', '1']),
  upload: 1024 * 1024,
})

export const transferCases: Case[] = [
  rule(
    'should',
    'Fetch, HTTP-redirect fetch',
    'A browser checks each redirect of a chain, so each has the CORS headers.',
    [
      ['redirect/chain', 'lists', redirected(actual(APP), '301,302,303'), [allows(APP)], READS],
      ['redirect/chain-keeping-method', 'lists', redirected(actual(APP, 'POST'), '307,308'), [allows(APP)], READS],
      [
        'redirect/chain-with-credentials',
        'lists-credentials',
        redirected(actual(APP), '302,308'),
        [allows(APP), CREDENTIALS],
        READS_WITH_COOKIES,
      ],
      ['redirect/chain-with-preflights', 'lists', redirected(preflight(APP), '307,308'), [OK, allows(APP)], READS],
    ],
  ),
  rule('must', crd('allowOrigins'), 'The response to HEAD has the CORS headers of the response to GET.', [
    ['head/exposed', 'lists', actual(APP, 'HEAD'), [allows(APP), EXPOSED], { ...READS, sees: ['x-echo-id'] }],
    ['head/with-credentials', 'lists-credentials', actual(APP, 'HEAD'), [allows(APP), CREDENTIALS], READS_WITH_COOKIES],
  ]),
  rule(
    'should',
    'RFC 9111, section 3.2',
    "A cache takes a 304's headers in place of those that it has, so a 304 has this origin's CORS headers.",
    [
      [
        'not-modified/second-origin',
        'lists',
        revalidating(OTHER),
        [backendStatus(304), allows(OTHER), under(VARIES_ON_ORIGIN, varies('origin'))],
      ],
      [
        'not-modified/with-credentials',
        'lists-credentials',
        revalidating(APP),
        [backendStatus(304), allows(APP), CREDENTIALS, EXPOSED],
      ],
    ],
  ),
  rule('should', CHECK, 'A part of a response has the CORS headers of the whole, for media and resumed downloads.', [
    [
      'range/partial',
      'lists',
      ranged(APP, 'bytes=0-3'),
      [backendStatus(206), allows(APP), EXPOSED],
      { ...READS, sees: ['x-echo-id'], misses: ['content-range'] },
    ],
    [
      'range/exposed-by-star',
      'stars',
      ranged(APP, 'bytes=2-'),
      [backendStatus(206), allows(APP, '*'), covers('expose-headers', 'content-range')],
      { ...READS, sees: ['content-range'] },
    ],
    ['range/unsatisfiable', 'lists', ranged(APP, 'bytes=99999-'), [backendStatus(416), allows(APP)], READS],
  ]),
  rule(
    'should',
    CHECK,
    'A backend may refuse an upload before it has read it. The page gets that status, with the CORS headers.',
    [
      ['upload/too-large', 'lists', refusedUpload(APP, 413), [status(413), allows(APP)], READS],
      [
        'upload/unauthorized',
        'lists-credentials',
        refusedUpload(APP, 401),
        [status(401), allows(APP), CREDENTIALS],
        READS_WITH_COOKIES,
      ],
    ],
  ),
  rule(
    'must',
    crd('allowOrigins'),
    'A redirect, a 304, a range or the response to HEAD has no Allow-Origin for an origin that is not listed.',
    [
      [
        'redirect/chain-for-stranger',
        'lists',
        { ...redirected(actual(EVIL), '302,307'), follows: false },
        [REFUSED],
        BLOCKED,
      ],
      ['head/stranger', 'lists', actual(EVIL, 'HEAD'), [REFUSED], BLOCKED],
      ['not-modified/stranger', 'lists', revalidating(EVIL), [REFUSED]],
      ['range/stranger', 'lists', ranged(EVIL, 'bytes=0-3'), [REFUSED], BLOCKED],
    ],
  ),
].flat()
