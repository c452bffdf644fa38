import { APP, EVIL, type RouteName } from '../routes.js'
import {
  actual,
  allows,
  BLOCKED,
  type Case,
  crd,
  excludes,
  includes,
  preflight,
  READS,
  READS_WITH_COOKIES,
  type Row,
  type Rule,
  rule,
  status,
  value,
  withholds,
} from './case.js'
import { backendStatus, OK, OK_OR_FORBIDDEN, under } from './shared-rules.js'

const LISTED = ['x-echo-id', 'x-echo-extra']

const ONLY_LISTED_METHODS: Rule = {
  source: crd('allowMethods'),
  rule: 'Allow-Methods grants no method that is not listed.',
}
const ONLY_LISTED_HEADERS: Rule = {
  source: crd('allowHeaders'),
  rule: 'Allow-Headers grants no header that is not listed.',
}

const maxAges = (ages: readonly (readonly [name: string, route: RouteName, seconds: string])[]): Row[] =>
  ages.map(([name, route, seconds]) => [
    `max-age/${name}`,
    route,
    preflight(APP, 'GET'),
    [OK, value('max-age', seconds)],
  ])

export const listCases: Case[] = [
  rule('must', crd('allowMethods'), 'A listed method is in Allow-Methods when it is asked for.', [
    [
      'methods/first',
      'lists',
      preflight(APP, 'PUT'),
      [OK, includes('allow-methods', 'PUT'), under(ONLY_LISTED_METHODS, excludes('allow-methods', '*', 'PATCH'))],
      READS,
    ],
    ['methods/second', 'lists', preflight(APP, 'DELETE'), [OK, includes('allow-methods', 'DELETE')], READS],
    [
      'methods/with-credentials',
      'lists-credentials',
      preflight(APP, 'DELETE'),
      [OK, includes('allow-methods', 'DELETE')],
      READS_WITH_COOKIES,
    ],
    ['methods/ninth', 'all-methods', preflight(APP, 'PATCH'), [OK, includes('allow-methods', 'PATCH')], READS],
    ['methods/options', 'all-methods', preflight(APP, 'OPTIONS'), [OK, includes('allow-methods', 'OPTIONS')], READS],
  ]),
  rule(
    'must',
    crd('allowMethods'),
    'GET, HEAD and POST get an OK status and Allow-Origin, whether or not they are listed.',
    ['GET', 'HEAD', 'POST'].flatMap((method): Row[] => [
      [
        `methods/safelisted-${method.toLowerCase()}/preflight`,
        'lists',
        preflight(APP, method, 'x-one'),
        [status(200, 204), allows(APP)],
        READS,
      ],
      [
        `methods/safelisted-${method.toLowerCase()}/actual`,
        'bare',
        actual(APP, method),
        [status(200), allows(APP)],
        READS,
      ],
    ]),
  ),
  rule('must', ONLY_LISTED_METHODS.source, ONLY_LISTED_METHODS.rule, [
    ['methods/unlisted', 'lists', preflight(APP, 'PATCH'), [withholds('allow-methods', 'PATCH')], BLOCKED],
    [
      'methods/unlisted-with-credentials',
      'lists-credentials',
      preflight(APP, 'PATCH'),
      [withholds('allow-methods', 'PATCH')],
      BLOCKED,
    ],
    ['methods/none-listed', 'bare', preflight(APP, 'DELETE'), [withholds('allow-methods', 'DELETE')], BLOCKED],
    ['methods/part-of-listed', 'lists', preflight(APP, 'DEL'), [withholds('allow-methods', 'DEL')], BLOCKED],
  ]),
  rule(
    'must',
    crd('allowMethods'),
    'Methods are case-sensitive, so Allow-Methods does not grant a listed one in lower case.',
    [['methods/lower-case', 'all-methods', preflight(APP, 'patch'), [withholds('allow-methods', 'patch')], BLOCKED]],
  ),
  rule(
    'must',
    crd('allowOrigins'),
    'The request that follows a preflight has Allow-Origin too.',
    ['PUT', 'DELETE'].map((method): Row => [
      `methods/after-preflight-${method.toLowerCase()}`,
      'lists',
      actual(APP, method),
      [backendStatus(200), allows(APP)],
    ]),
  ),

  rule(
    'must',
    crd('allowHeaders'),
    'Listed headers are in Allow-Headers when they are asked for, in any case and spacing.',
    [
      [
        'headers/listed-in-other-case',
        'lists',
        preflight(APP, 'PUT', 'x-one'),
        [OK, includes('allow-headers', 'x-one'), under(ONLY_LISTED_HEADERS, excludes('allow-headers', '*'))],
        READS,
      ],
      [
        'headers/asked-in-other-case',
        'lists',
        preflight(APP, 'PUT', 'X-TWO'),
        [OK, includes('allow-headers', 'x-two')],
      ],
      [
        'headers/two',
        'lists',
        preflight(APP, 'PUT', 'x-one,x-two'),
        [OK, includes('allow-headers', 'x-one', 'x-two')],
        READS,
      ],
      [
        'headers/two-with-spaces',
        'lists',
        preflight(APP, 'PUT', 'x-two , x-one'),
        [OK, includes('allow-headers', 'x-one', 'x-two')],
      ],
      [
        'headers/content-type',
        'lists',
        preflight(APP, 'POST', 'content-type'),
        [OK, includes('allow-headers', 'content-type')],
        READS,
      ],
      [
        'headers/authorization',
        'lists-credentials',
        preflight(APP, 'GET', 'authorization'),
        [OK, includes('allow-headers', 'authorization')],
        READS_WITH_COOKIES,
      ],
    ],
  ),
  rule('must', ONLY_LISTED_HEADERS.source, ONLY_LISTED_HEADERS.rule, [
    ['headers/unlisted', 'lists', preflight(APP, 'PUT', 'x-three'), [withholds('allow-headers', 'x-three')], BLOCKED],
    [
      'headers/unlisted-among-listed',
      'lists',
      preflight(APP, 'PUT', 'x-one,x-three'),
      [withholds('allow-headers', 'x-three')],
      BLOCKED,
    ],
    [
      'headers/unlisted-with-credentials',
      'lists-credentials',
      preflight(APP, 'PUT', 'x-three'),
      [withholds('allow-headers', 'x-three')],
      BLOCKED,
    ],
    ['headers/none-listed', 'bare', preflight(APP, 'GET', 'x-one'), [withholds('allow-headers', 'x-one')], BLOCKED],
    ['headers/part-of-listed', 'lists', preflight(APP, 'PUT', 'x-on'), [withholds('allow-headers', 'x-on')], BLOCKED],
  ]),

  rule('must', crd('exposeHeaders'), 'The listed headers are in Expose-Headers, on the response itself.', [
    ['expose/listed', 'lists', actual(APP), [includes('expose-headers', ...LISTED)], { ...READS, sees: LISTED }],
    [
      'expose/after-preflight',
      'lists',
      actual(APP, 'PUT'),
      [includes('expose-headers', ...LISTED)],
      { ...READS, sees: LISTED },
    ],
    [
      'expose/with-credentials',
      'lists-credentials',
      actual(APP),
      [includes('expose-headers', ...LISTED)],
      { ...READS_WITH_COOKIES, sees: LISTED },
    ],
    [
      'expose/any-origin',
      'star-origin',
      actual(EVIL),
      [includes('expose-headers', ...LISTED)],
      { ...READS, sees: LISTED },
    ],
  ]),
  rule('must', crd('exposeHeaders'), 'Expose-Headers exposes no header that is not listed.', [
    [
      'expose/unlisted',
      'lists',
      actual(APP, 'POST'),
      [excludes('expose-headers', 'x-echo-private', '*')],
      { ...READS, misses: ['x-echo-private'] },
    ],
    [
      'expose/none-listed',
      'bare',
      actual(APP),
      [excludes('expose-headers', ...LISTED, '*')],
      { ...READS, misses: LISTED },
    ],
  ]),

  rule(
    'must',
    crd('maxAge'),
    'Max-Age is maxAge.',
    maxAges([
      ['set', 'lists', '600'],
      ['with-credentials', 'lists-credentials', '600'],
      ['least', 'max-age-least', '1'],
      ['most', 'max-age-most', '2147483647'],
    ]),
  ),
  rule(
    'must',
    crd('maxAge'),
    'Without maxAge, Max-Age is 5.',
    maxAges([
      ['default', 'bare', '5'],
      ['default-with-stars', 'stars', '5'],
    ]),
  ),

  // Only Allow-Origin is a must: the specification asks that the "relevant" headers be left out, and names none.
  rule(
    'should',
    crd('allowOrigins'),
    'A refused preflight has no CORS header at all, and so tells a stranger nothing of the policy.',
    (['lists', 'lists-credentials', 'star-lists-credentials'] as const).map((route): Row => [
      `refusal/${route}`,
      route,
      preflight(EVIL, 'PUT', 'x-one'),
      [OK_OR_FORBIDDEN, { kind: 'no-cors-headers' }],
    ]),
  ),
].flat()
