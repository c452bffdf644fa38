// What passes between gateway and backend, and what caches and pages make of it.
import { APP, EVIL, ROUTE_TIMEOUT_MS } from '../routes.js'
import {
  absent,
  actual,
  allows,
  backend,
  BLOCKED,
  BLOCKED_WITH_COOKIES,
  type Case,
  type CaseRequest,
  crd,
  excludes,
  includes,
  preflight,
  READS,
  READS_WITH_COOKIES,
  REFUSED,
  type Row,
  rule,
  status,
  value,
  varies,
} from './case.js'
import { backendStatus, originComesBack, REDIRECTED, SERVER_ERROR, VARIES_ON_ORIGIN } from './shared-rules.js'

const setting = (origin: string | undefined, ...lines: string[]): CaseRequest =>
  actual(origin, 'GET', ...lines.map((line) => ['header', line] as const))
const answering = (code: number, origin = APP): CaseRequest => actual(origin, 'GET', ['status', String(code)])

const PREFLIGHT = 'Fetch, CORS-preflight request'
const CHECK = 'Fetch, CORS check'
const OK_STATUS = status(200, 204)

export const responseCases: Case[] = [
  rule('should', VARIES_ON_ORIGIN.source, VARIES_ON_ORIGIN.rule, [
    ['vary/allowed', 'lists', actual(APP), [varies('origin')]],
    ['vary/refused', 'lists', actual(EVIL), [varies('origin')]],
    ['vary/no-origin', 'lists', actual(undefined), [varies('origin')]],
    ['vary/single-origin', 'bare', actual(APP), [varies('origin')]],
    ['vary/wildcard', 'subdomains', actual('https://a.app.corsway.test'), [varies('origin')]],
    ['vary/star', 'stars', actual(APP), [{ kind: 'cacheable-by-origin' }]],
    ['vary/star-no-origin', 'stars', actual(undefined), [{ kind: 'cacheable-by-origin' }]],
    ['vary/star-credentials', 'stars-credentials', actual(APP), [varies('origin')]],
    ['vary/not-modified', 'lists', answering(304), [varies('origin')]],
  ]),
  rule(
    'should',
    'RFC 9110, section 12.5.5',
    "A preflight's Vary has each request header that the answer depends on, for the CDNs that cache OPTIONS.",
    [
      ['vary/preflight', 'lists', preflight(APP), [varies('origin')]],
      ['vary/preflight-refused', 'lists', preflight(EVIL), [varies('origin')]],
      [
        'vary/preflight-echoes',
        'stars-credentials',
        preflight(APP, 'PUT', 'x-a'),
        [varies('origin', 'access-control-request-method', 'access-control-request-headers')],
      ],
    ],
  ),
  rule('should', VARIES_ON_ORIGIN.source, "Origin is added to the backend's Vary, and replaces none of it.", [
    ['vary/merged', 'lists', setting(APP, 'Vary: Accept-Language'), [varies('origin', 'accept-language')]],
    [
      'vary/merged-two-lines',
      'lists',
      setting(APP, 'Vary: Accept-Language', 'Vary: Cookie'),
      [varies('origin', 'accept-language', 'cookie')],
    ],
    ['vary/merged-refused', 'lists', setting(EVIL, 'Vary: Accept-Language'), [varies('origin')]],
    ['vary/merged-lookalike', 'lists', setting(APP, 'Vary: X-Origin-Region'), [varies('origin', 'x-origin-region')]],
    ['vary/star-kept', 'lists', setting(APP, 'Vary: *'), [varies('*')]],
  ]),

  rule(
    'must',
    CHECK,
    'An allowed origin gets one Allow-Origin, and the right one, also where the backend sends its own.',
    [
      ['backend/same-origin-value', 'lists', setting(APP, `Access-Control-Allow-Origin: ${APP}`), [allows(APP)], READS],
      [
        'backend/star',
        'lists-credentials',
        setting(APP, 'Access-Control-Allow-Origin: *'),
        [allows(APP)],
        READS_WITH_COOKIES,
      ],
      ['backend/other-origin', 'lists', setting(APP, `Access-Control-Allow-Origin: ${EVIL}`), [allows(APP)], READS],
    ],
  ),
  rule('must', CHECK, 'There is one Allow-Credentials, also where the backend sends its own.', [
    [
      'backend/credentials-twice',
      'lists-credentials',
      setting(APP, 'Access-Control-Allow-Credentials: true'),
      [value('allow-credentials', 'true')],
      READS_WITH_COOKIES,
    ],
  ]),
  rule(
    'must',
    crd('exposeHeaders'),
    'The listed headers stay in Expose-Headers, also where the backend sends its own.',
    [
      [
        'backend/expose-keeps-listed',
        'lists',
        setting(APP, 'Access-Control-Expose-Headers: x-echo-private'),
        [includes('expose-headers', 'x-echo-id')],
        { ...READS, sees: ['x-echo-id'] },
      ],
    ],
  ),
  rule('should', 'HTTPCORSFilter', "A backend's own CORS headers do not widen the policy.", [
    ['backend/star-for-stranger', 'lists', setting(EVIL, 'Access-Control-Allow-Origin: *'), [REFUSED], BLOCKED],
    [
      'backend/echo-for-stranger',
      'lists-credentials',
      setting(EVIL, `Access-Control-Allow-Origin: ${EVIL}`, 'Access-Control-Allow-Credentials: true'),
      [REFUSED],
      BLOCKED_WITH_COOKIES,
    ],
    [
      'backend/adds-credentials',
      'lists',
      setting(APP, 'Access-Control-Allow-Credentials: true'),
      [absent('allow-credentials')],
      BLOCKED_WITH_COOKIES,
    ],
    [
      'backend/exposes-more',
      'bare',
      setting(APP, 'Access-Control-Expose-Headers: x-echo-private'),
      [excludes('expose-headers', 'x-echo-private')],
      { ...READS, misses: ['x-echo-private'] },
    ],
  ]),
  rule(
    'should',
    'HTTPRouteRule.filters',
    'A rule with no CORS filter forwards every request, and leaves the CORS headers to its backend.',
    [
      ['no-filter/adds-nothing', 'plain', actual(APP), [backendStatus(200), { kind: 'no-cors-headers' }], BLOCKED],
      [
        'no-filter/keeps-backend-headers',
        'plain',
        setting(APP, 'Access-Control-Allow-Origin: *'),
        [allows('*')],
        READS,
      ],
      ['no-filter/forwards-preflight', 'plain', preflight(APP), [backend(true), REFUSED], BLOCKED],
    ],
  ),

  rule(
    'should',
    PREFLIGHT,
    'The gateway answers a preflight itself: it has no credentials, and a backend may refuse it or act on it.',
    [
      ['preflight/not-forwarded', 'lists', preflight(APP), [backend(false)]],
      ['preflight/not-forwarded-star', 'stars', preflight(EVIL), [backend(false)]],
      ['preflight/not-forwarded-refused-origin', 'lists', preflight(EVIL), [backend(false)]],
      ['preflight/not-forwarded-refused-method', 'lists', preflight(APP, 'PATCH'), [backend(false)]],
    ],
  ),
  rule(
    'must',
    crd('allowOrigins'),
    'An allowed preflight has an OK status and Allow-Origin, whatever the backend would say.',
    [
      [
        'preflight/backend-would-refuse',
        'lists',
        { ...preflight(APP), query: [['status', '401']] },
        [OK_STATUS, allows(APP)],
      ],
    ],
  ),
  rule(
    'should',
    PREFLIGHT,
    'Only OPTIONS with both Origin and Request-Method is a preflight. Anything else is for the backend.',
    [
      ['ordinary/options-with-origin', 'all-methods', actual(APP, 'OPTIONS'), [backend(true), originComesBack(APP)]],
      ['ordinary/options-alone', 'lists', actual(undefined, 'OPTIONS'), [backend(true)]],
      [
        'ordinary/options-without-origin',
        'lists',
        { method: 'OPTIONS', headers: [['Access-Control-Request-Method', 'PUT']] },
        [backend(true)],
      ],
      [
        'ordinary/get-naming-a-method',
        'lists',
        { ...preflight(APP), method: 'GET' },
        [backend(true), originComesBack(APP)],
      ],
      ['ordinary/no-origin', 'lists', actual(undefined, 'POST'), [backendStatus(200), backend(true)]],
    ],
  ),
  rule(
    'should',
    PREFLIGHT,
    "A preflight gets an OK status and a rule's CORS headers, though it lacks the method or the header that the rule matches.",
    [
      [
        'preflight/method-match',
        'method-match',
        preflight(APP),
        [OK_STATUS, allows(APP), includes('allow-methods', 'PUT')],
        READS,
      ],
      [
        'preflight/header-match',
        'header-match',
        preflight(APP, 'PUT', 'x-one'),
        [OK_STATUS, allows(APP), includes('allow-headers', 'x-one')],
        READS,
      ],
    ],
  ),

  rule('should', CHECK, "A backend's response has CORS headers whatever its status, so that the page can read it.", [
    ...[201, 204, 400, 401, 403, 404, 429, 500, 503].map((code): Row => [
      `status/${code}`,
      'lists',
      answering(code),
      [backendStatus(code), allows(APP)],
      READS,
    ]),
    ...[301, 304, 307].map((code): Row => [
      `status/${code}`,
      'lists',
      answering(code),
      [backendStatus(code), allows(APP)],
      code === 304 ? undefined : READS,
    ]),
    [
      'status/401-with-credentials',
      'lists-credentials',
      answering(401),
      [backendStatus(401), allows(APP), value('allow-credentials', 'true'), includes('expose-headers', 'x-echo-id')],
      { ...READS_WITH_COOKIES, sees: ['x-echo-id'] },
    ],
  ]),
  rule('must', crd('allowOrigins'), 'An error or a redirect has no Allow-Origin for an origin that is not listed.', [
    ['status/500-for-stranger', 'lists', answering(500, EVIL), [REFUSED], BLOCKED],
    ['gateway/no-backend-for-stranger', 'no-backend', actual(EVIL), [REFUSED], BLOCKED],
    ['gateway/redirect-for-stranger', 'redirect', actual(EVIL), [REFUSED], BLOCKED],
  ]),
  rule('should', CHECK, 'What the gateway answers itself has CORS headers, so that the page sees the real status.', [
    ['gateway/no-backend', 'no-backend', actual(APP), [SERVER_ERROR, allows(APP)], READS],
    [
      'gateway/backend-drops-connection',
      'lists',
      actual(APP, 'POST', ['drop', '1']),
      [SERVER_ERROR, allows(APP)],
      READS,
    ],
    [
      'gateway/time-out',
      'time-out',
      actual(APP, 'GET', ['delay', String(ROUTE_TIMEOUT_MS * 6)]),
      [SERVER_ERROR, allows(APP)],
      READS,
    ],
    ['gateway/redirect', 'redirect', actual(APP), [REDIRECTED, allows(APP)]],
  ]),
  rule(
    'should',
    PREFLIGHT,
    'A preflight gets an OK status and Allow-Origin ahead of a redirect or an error, either of which would fail it.',
    [
      ['gateway/redirect-preflight', 'redirect', preflight(APP), [OK_STATUS, allows(APP)]],
      ['gateway/no-backend-preflight', 'no-backend', preflight(APP), [OK_STATUS, allows(APP)], READS],
    ],
  ),
].flat()
