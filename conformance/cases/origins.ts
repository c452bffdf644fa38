import { APP, EVIL, OTHER, type RouteName } from '../routes.js'
import { actual, allows, BLOCKED, type Case, crd, preflight, READS, REFUSED, type Row, rule } from './case.js'
import { OK, OK_OR_FORBIDDEN, ORIGIN_COMES_BACK } from './shared-rules.js'

type Origin = readonly [name: string, route: RouteName, origin: string]

/** Each origin is tried twice, since many gateways match it in two places. */
const allowed = (origins: readonly Origin[], page = true): Row[] =>
  origins.flatMap(([name, route, origin]): Row[] => [
    [`origin/${name}/actual`, route, actual(origin), [allows(origin)], page ? READS : undefined],
    [`origin/${name}/preflight`, route, preflight(origin), [OK, allows(origin)], page ? READS : undefined],
  ])

const refused = (origins: readonly Origin[], page = true): Row[] =>
  origins.flatMap(([name, route, origin]): Row[] => [
    [`origin/${name}/actual`, route, actual(origin), [REFUSED], page ? BLOCKED : undefined],
    [`origin/${name}/preflight`, route, preflight(origin), [OK_OR_FORBIDDEN, REFUSED], page ? BLOCKED : undefined],
  ])

const SOURCE = crd('allowOrigins')
const PORTS = 'HTTPRoute CRD, spec.rules[].filters[].cors.allowOrigins, paragraph 4, on valid ports'

export const originCases: Case[] = [
  rule(
    'must',
    ORIGIN_COMES_BACK.source,
    ORIGIN_COMES_BACK.rule,
    allowed([
      ['listed-first', 'lists', APP],
      ['listed-second', 'lists', OTHER],
      ['listed-64th', 'many-origins', 'https://site-64.corsway.test'],
      ['localhost', 'addresses', 'http://localhost:5173'],
      ['ip-address', 'addresses', 'http://127.0.0.1:5173'],
    ]),
  ),
  rule(
    'must',
    SOURCE,
    'An origin that is not listed gets no Allow-Origin, however like a listed one it looks.',
    refused([
      ['stranger', 'lists', EVIL],
      ['other-scheme', 'lists', 'http://app.corsway.test'],
      ['subdomain-of-listed', 'lists', 'https://x.app.corsway.test'],
      ['parent-of-listed', 'lists', 'https://corsway.test'],
      ['listed-as-prefix', 'lists', 'https://app.corsway.test.evil.test'],
      ['listed-as-suffix', 'lists', 'https://evilapp.corsway.test'],
      ['listed-cut-short', 'lists', 'https://app.corsway.tes'],
      ['dot-as-any-character', 'lists', 'https://app-corsway.test'],
      ['null', 'lists', 'null'],
      ['localhost-as-prefix', 'addresses', 'http://localhost.evil.test:5173'],
      ['none-listed', 'empty', APP],
    ]),
  ),
  rule(
    'must',
    SOURCE,
    'A leading * stands for any number of labels, and such an origin comes back in Allow-Origin.',
    allowed([
      ['wildcard-one-label', 'subdomains', 'https://a.app.corsway.test'],
      ['wildcard-two-labels', 'subdomains', 'https://a.b.app.corsway.test'],
      ['wildcard-five-labels', 'subdomains', 'https://a.b.c.d.e.app.corsway.test'],
      ['wildcard-digits-and-hyphens', 'subdomains', 'https://1-pr--2.app.corsway.test'],
      ['wildcard-with-credentials', 'subdomains-credentials', 'https://a.b.app.corsway.test'],
    ]),
  ),
  rule(
    'must',
    SOURCE,
    'An origin gets no Allow-Origin unless it matches all of a wildcard but its *.',
    refused([
      ['wildcard-apex', 'subdomains', APP],
      ['wildcard-without-dot', 'subdomains', 'https://evilapp.corsway.test'],
      ['wildcard-as-prefix', 'subdomains', 'https://a.app.corsway.test.evil.test'],
      ['wildcard-dot-as-any-character', 'subdomains', 'https://a.app-corsway.test'],
      ['wildcard-other-scheme', 'subdomains', 'http://a.app.corsway.test'],
      ['wildcard-stranger-with-credentials', 'subdomains-credentials', EVIL],
    ]),
  ),
  rule(
    'must',
    SOURCE,
    'With a * in place of the host, every host comes back in Allow-Origin.',
    allowed([
      ['any-host', 'any-host', 'https://a.b.anything.test'],
      ['any-host-one-label', 'any-host', 'https://intranet'],
      ['any-host-on-port', 'ports', 'http://anything.test:3000'],
    ]),
  ),
  rule(
    'must',
    SOURCE,
    'With a * in place of the host, an origin of another scheme, or of none, gets no Allow-Origin.',
    refused([
      ['any-host-other-scheme', 'any-host', 'http://anything.test'],
      ['any-host-null', 'any-host', 'null'],
    ]),
  ),
  rule(
    'must',
    PORTS,
    'An entry with no port means the default one, so under https://* another port gets no Allow-Origin.',
    refused([['any-host-other-port', 'any-host', 'https://anything.test:8443']]),
  ),
  rule(
    'must',
    PORTS,
    'An origin on the port of an entry comes back in Allow-Origin.',
    allowed([
      ['port-listed', 'ports', 'https://app.corsway.test:8443'],
      ['port-80-implied', 'ports', 'http://plain.corsway.test'],
      ['port-on-wildcard', 'ports', 'https://a.wild.corsway.test:8443'],
    ]),
  ),
  rule(
    'must',
    PORTS,
    'A missing port is 80 for http and 443 for https, so with https://a.test:443 listed, https://a.test gets Allow-Origin. Browsers never send a default port.',
    allowed([
      ['port-443-written', 'ports', 'https://written.corsway.test'],
      ['port-80-written', 'ports', 'http://written.corsway.test'],
      ['port-443-written-on-wildcard', 'ports', 'https://a.default.corsway.test'],
    ]),
  ),
  rule(
    'must',
    PORTS,
    'An origin on another port than that of an entry gets no Allow-Origin.',
    refused([
      ['port-added', 'lists', `${APP}:8443`],
      ['port-missing', 'ports', APP],
      ['port-cut-short', 'ports', `${APP}:844`],
      ['port-longer', 'ports', 'http://anything.test:30001'],
      ['port-80-on-https', 'lists', `${APP}:80`],
      ['port-443-on-http', 'ports', 'http://written.corsway.test:443'],
      ['port-added-to-wildcard', 'subdomains', 'https://a.app.corsway.test:8443'],
      ['port-missing-from-wildcard', 'ports', 'https://a.wild.corsway.test'],
    ]),
  ),
  rule('should', 'RFC 6454, section 4', 'Another spelling of a listed origin comes back in Allow-Origin too.', [
    ...allowed([['listed-in-upper-case', 'upper-case', 'https://upper.corsway.test']]),
    ...allowed([['default-port-sent', 'lists', `${APP}:443`]], false),
  ]),
  rule('should', 'Fetch, the Origin header', 'A value that is no origin matches nothing, and gets no Allow-Origin.', [
    ...(
      [
        ['path', 'lists', `${APP}/path`],
        ['userinfo', 'subdomains', 'https://evil.test@a.app.corsway.test'],
        ['suffix-in-path', 'subdomains', 'https://evil.test/.app.corsway.test'],
        ['suffix-in-query', 'subdomains', 'https://evil.test?.app.corsway.test'],
        ['empty-label', 'subdomains', 'https://.app.corsway.test'],
        ['list', 'subdomains', `${EVIL} https://a.app.corsway.test`],
        ['markup', 'stars-credentials', '<script>alert(1)</script>'],
      ] as const
    ).map(([name, route, origin]): Row => [`malformed/${name}`, route, actual(origin), [REFUSED]]),
    [
      'malformed/two-headers',
      'subdomains',
      {
        method: 'GET',
        headers: [
          ['Origin', EVIL],
          ['Origin', 'https://a.app.corsway.test'],
        ],
      },
      [REFUSED],
    ],
  ]),
].flat()
