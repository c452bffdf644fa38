// Every cell of wildcard by credentials by header.
import { APP, EVIL } from '../routes.js'
import {
  absent,
  actual,
  allows,
  BLOCKED,
  BLOCKED_WITH_COOKIES,
  type Case,
  covers,
  crd,
  exactly,
  excludes,
  includes,
  preflight,
  READS,
  READS_WITH_COOKIES,
  REFUSED,
  type Row,
  type Rule,
  rule,
  withholds,
} from './case.js'
import { OK, originComesBack, under } from './shared-rules.js'

// Not `null`: the CRD's * is every origin, but its origins have a scheme and a host, so a gateway may refuse it.
const ANYONE = [
  ['site', EVIL],
  ['port', 'http://anything.test:12345'],
  ['ip-address', 'http://127.0.0.1:5173'],
] as const

const EXPOSED = ['x-echo-id', 'x-echo-extra']

const EVERY_HEADER: Rule = {
  source: crd('allowHeaders'),
  rule: 'Without credentials, * allows every header: Allow-Headers is * or an echo.',
}

export const wildcardCases: Case[] = [
  rule(
    'must',
    crd('allowOrigins'),
    'Without credentials, * allows every origin: Allow-Origin is * or an echo.',
    ANYONE.flatMap(([name, origin]): Row[] => [
      [`star/origin/${name}/actual`, 'star-origin', actual(origin), [allows('*', origin)], READS],
      [`star/origin/${name}/preflight`, 'star-origin', preflight(origin), [OK, allows('*', origin)], READS],
    ]),
  ),
  rule(
    'must',
    crd('allowOrigins'),
    'With credentials, * allows every origin: Allow-Origin is an echo, never *.',
    ANYONE.flatMap(([name, origin]): Row[] => [
      [
        `star-credentials/origin/${name}/actual`,
        'star-origin-credentials',
        actual(origin),
        [allows(origin)],
        READS_WITH_COOKIES,
      ],
      [
        `star-credentials/origin/${name}/preflight`,
        'star-origin-credentials',
        preflight(origin),
        [OK, allows(origin)],
        READS_WITH_COOKIES,
      ],
    ]),
  ),
  rule('must', crd('allowOrigins'), 'A * in another list gives no Allow-Origin to an origin that is not listed.', [
    ['star/lists-keep-origin/actual', 'star-lists', actual(EVIL), [REFUSED], BLOCKED],
    ['star/lists-keep-origin/preflight', 'star-lists', preflight(EVIL), [REFUSED], BLOCKED],
    [
      'star-credentials/lists-keep-origin/preflight',
      'star-lists-credentials',
      preflight(EVIL),
      [REFUSED],
      BLOCKED_WITH_COOKIES,
    ],
  ]),
  rule('must', crd('allowMethods'), 'A * among the origins does not widen Allow-Methods.', [
    [
      'star/origin-keeps-methods',
      'star-origin',
      preflight(APP, 'PATCH'),
      [withholds('allow-methods', 'PATCH')],
      BLOCKED,
    ],
  ]),
  rule('must', crd('allowHeaders'), 'A * among the origins does not widen Allow-Headers.', [
    [
      'star/origin-keeps-headers',
      'star-origin',
      preflight(APP, 'PUT', 'x-three'),
      [withholds('allow-headers', 'x-three')],
      BLOCKED,
    ],
  ]),

  rule('must', crd('allowMethods'), 'Without credentials, * allows every method: Allow-Methods is * or an echo.', [
    ...['PUT', 'DELETE', 'PATCH', 'OPTIONS'].map((method): Row => [
      `star/method/${method.toLowerCase()}`,
      'stars',
      preflight(APP, method),
      [OK, covers('allow-methods', method)],
      READS,
    ]),
    ['star/method/extension', 'stars', preflight(APP, 'PROPFIND'), [OK, covers('allow-methods', 'PROPFIND')]],
    [
      'star/method/listed-origin',
      'star-lists',
      preflight(APP),
      [OK, originComesBack(APP), covers('allow-methods', 'PUT')],
      READS,
    ],
  ]),
  rule('must', crd('allowMethods'), 'With credentials, * is answered with the one requested method in Allow-Methods.', [
    ...['GET', 'PUT', 'DELETE', 'PATCH'].map((method): Row => [
      `star-credentials/method/${method.toLowerCase()}`,
      'stars-credentials',
      preflight(APP, method),
      [OK, exactly('allow-methods', method)],
      READS_WITH_COOKIES,
    ]),
    [
      'star-credentials/method/extension',
      'stars-credentials',
      preflight(APP, 'PROPFIND'),
      [OK, exactly('allow-methods', 'PROPFIND')],
    ],
    [
      'star-credentials/method/listed-origin',
      'star-lists-credentials',
      preflight(APP),
      [OK, exactly('allow-methods', 'PUT')],
      READS_WITH_COOKIES,
    ],
  ]),
  rule('must', crd('allowMethods'), 'With credentials and *, a request that names no method gets no Allow-Methods.', [
    ['star-credentials/method/none-requested', 'stars-credentials', actual(APP, 'OPTIONS'), [absent('allow-methods')]],
    ['star-credentials/method/actual', 'stars-credentials', actual(APP), [absent('allow-methods')]],
  ]),

  rule('must', EVERY_HEADER.source, EVERY_HEADER.rule, [
    [
      'star/headers/one',
      'stars',
      preflight(APP, 'PUT', 'x-anything'),
      [OK, covers('allow-headers', 'x-anything')],
      READS,
    ],
    [
      'star/headers/several',
      'stars',
      preflight(APP, 'GET', 'content-type,x-a,x-b'),
      [OK, covers('allow-headers', 'content-type', 'x-a', 'x-b')],
      READS,
    ],
    [
      'star/headers/listed-origin',
      'star-lists',
      preflight(APP, 'PUT', 'x-a'),
      [OK, covers('allow-headers', 'x-a')],
      READS,
    ],
  ]),
  rule(
    'should',
    'Fetch, CORS non-wildcard request-header name',
    'Authorization is spelt out in Allow-Headers, because a * there does not cover it.',
    [
      [
        'star/headers/authorization',
        'stars',
        preflight(APP, 'GET', 'authorization'),
        [OK, includes('allow-headers', 'authorization')],
        READS,
      ],
      [
        'star/headers/authorization-among-others',
        'stars',
        preflight(APP, 'PUT', 'authorization,x-a'),
        [OK, includes('allow-headers', 'authorization'), under(EVERY_HEADER, covers('allow-headers', 'x-a'))],
        READS,
      ],
    ],
  ),
  rule('must', crd('allowHeaders'), 'With credentials, * is answered with the requested names in Allow-Headers.', [
    [
      'star-credentials/headers/one',
      'stars-credentials',
      preflight(APP, 'PUT', 'x-anything'),
      [OK, exactly('allow-headers', 'x-anything')],
      READS_WITH_COOKIES,
    ],
    [
      'star-credentials/headers/several',
      'stars-credentials',
      preflight(APP, 'PUT', 'content-type,x-a,x-b'),
      [OK, exactly('allow-headers', 'content-type', 'x-a', 'x-b')],
      READS_WITH_COOKIES,
    ],
    [
      'star-credentials/headers/authorization',
      'stars-credentials',
      preflight(APP, 'GET', 'authorization'),
      [OK, exactly('allow-headers', 'authorization')],
      READS_WITH_COOKIES,
    ],
    [
      'star-credentials/headers/listed-origin',
      'star-lists-credentials',
      preflight(APP, 'PUT', 'x-a'),
      [OK, exactly('allow-headers', 'x-a')],
      READS_WITH_COOKIES,
    ],
  ]),
  rule('must', crd('allowHeaders'), 'With credentials and *, a request that names no header gets no Allow-Headers.', [
    ['star-credentials/headers/none-requested', 'stars-credentials', preflight(APP), [OK, absent('allow-headers')]],
    ['star-credentials/headers/actual', 'stars-credentials', actual(APP), [absent('allow-headers')]],
  ]),

  rule(
    'must',
    crd('exposeHeaders'),
    'Without credentials, * exposes every header: Expose-Headers is * or names them.',
    [
      [
        'star/expose/any-origin',
        'stars',
        actual(APP),
        [covers('expose-headers', ...EXPOSED)],
        { ...READS, sees: EXPOSED },
      ],
      [
        'star/expose/listed-origin',
        'star-lists',
        actual(APP),
        [covers('expose-headers', ...EXPOSED)],
        { ...READS, sees: EXPOSED },
      ],
    ],
  ),
  rule('must', crd('exposeHeaders'), 'With credentials, Expose-Headers never has a *.', [
    [
      'star-credentials/expose/no-star/actual',
      'stars-credentials',
      actual(APP),
      [originComesBack(APP), excludes('expose-headers', '*')],
    ],
    [
      'star-credentials/expose/no-star/preflight',
      'stars-credentials',
      preflight(APP),
      [OK, excludes('expose-headers', '*')],
    ],
    [
      'star-credentials/expose/among-names',
      'star-among-exposed',
      actual(APP),
      [originComesBack(APP), excludes('expose-headers', '*')],
    ],
  ]),
  rule('must', crd('exposeHeaders'), 'With credentials, a name that is listed beside * is in Expose-Headers.', [
    [
      'star-credentials/expose/name-beside-star',
      'star-among-exposed',
      actual(APP),
      [includes('expose-headers', 'x-echo-id')],
      { ...READS_WITH_COOKIES, sees: ['x-echo-id'] },
    ],
  ]),
  rule(
    'should',
    crd('exposeHeaders'),
    "With credentials, * is answered with the response's own names in Expose-Headers, or the page can read none.",
    [
      [
        'star-credentials/expose/names',
        'stars-credentials',
        actual(APP),
        [includes('expose-headers', ...EXPOSED)],
        { ...READS_WITH_COOKIES, sees: EXPOSED },
      ],
    ],
  ),
].flat()
