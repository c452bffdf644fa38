import { APP } from '../routes.js'
import {
  absent,
  actual,
  BLOCKED_WITH_COOKIES,
  type Case,
  crd,
  preflight,
  READS_WITH_COOKIES,
  type Row,
  rule,
  value,
} from './case.js'
import { OK } from './shared-rules.js'

const TRUE = value('allow-credentials', 'true')
const NO_CREDENTIALS = absent('allow-credentials')

export const credentialCases: Case[] = [
  rule(
    'must',
    crd('allowCredentials'),
    'With allowCredentials, Allow-Credentials is exactly "true".',
    (
      [
        ['listed', 'lists-credentials', APP],
        ['wildcard', 'subdomains-credentials', 'https://a.app.corsway.test'],
        ['star', 'stars-credentials', APP],
      ] as const
    ).flatMap(([name, route, origin]): Row[] => [
      [`credentials/${name}/actual`, route, actual(origin), [TRUE], READS_WITH_COOKIES],
      [`credentials/${name}/preflight`, route, preflight(origin), [OK, TRUE], READS_WITH_COOKIES],
    ]),
  ),
  rule('must', crd('allowCredentials'), 'Without allowCredentials there is no Allow-Credentials, not even "false".', [
    ...(
      [
        ['unset', 'lists'],
        ['false', 'credentials-false'],
        ['unset-star', 'stars'],
      ] as const
    ).flatMap(([name, route]): Row[] => [
      [`credentials/${name}/actual`, route, actual(APP), [NO_CREDENTIALS], BLOCKED_WITH_COOKIES],
      [`credentials/${name}/preflight`, route, preflight(APP), [OK, NO_CREDENTIALS], BLOCKED_WITH_COOKIES],
    ]),
    [
      'credentials/unset/with-cookie',
      'stars',
      {
        method: 'GET',
        headers: [
          ['Origin', APP],
          ['Cookie', 'a=1'],
        ],
      },
      [NO_CREDENTIALS],
    ],
  ]),
].flat()
