// Looks for an origin that a RegExp lets in, on a domain that its author does not own. It tries the usual attacks on
// each sample, so it can miss one.
import { parseOrigin } from '../origin.js'
import { asMeant, samplesOf, UNESCAPED_DOT } from './samples.js'

/** The best-known suffixes under which anyone can get a name. The whole Public Suffix List is too large to bring. */
const SHARED_SUFFIX =
  '(?:ac|com?|gov|net|org)\\.[a-z]{2}|(?:netlify|vercel|web)\\.app|(?:fly|pages|workers)\\.dev|(?:github|ngrok)\\.io|' +
  '(?:amplifyapp|firebaseapp|herokuapp|onrender)\\.com|(?:azurewebsites|cloudfront)\\.net'

const REGISTRABLE = new RegExp(`[^.]+\\.(?:${SHARED_SUFFIX}|(?!(?:local|localhost|internal)$)[a-z]+)$`)

/** Undefined for a host that nobody can register, such as an IP address or `localhost`. */
const domainOf = (origin: string): string | undefined => REGISTRABLE.exec(parseOrigin(origin)?.host ?? '')?.[0]

/** The expression is tested as it stands, so it may match any part of the origin. */
export function lookalikeIn(expression: RegExp): string | undefined {
  const samples = samplesOf(expression.source).map(asOrigin)
  const owned = new Set(samples.map((sample) => domainOf(asMeant(sample))))
  return samples
    .flatMap(attacksOn)
    .find((origin) => domainOf(origin) && !owned.has(domainOf(origin)) && origin.search(expression) >= 0)
}

/** Completes a sample such as `.app.example` or `:3000`. */
function asOrigin(sample: string): string {
  if (sample.includes('://')) return sample
  return `https://${/^\w/.test(sample) ? '' : 'a'}${sample}`
}

function attacksOn(sample: string): string[] {
  const [, scheme = '', written = '', port = ''] = /^(https?:\/\/)(.*?)\.?(:\d+)?$/i.exec(sample) ?? []
  const host = asMeant(written)
  // The last dot is left alone, since nobody can register the top-level domain that its loss would make.
  const withoutADot = [...written.slice(0, host.lastIndexOf('.')).matchAll(new RegExp(UNESCAPED_DOT, 'g'))].map(
    ({ index }) => `${host.slice(0, index)}x${host.slice(index + 1)}`,
  )
  const hosts = [
    `${host}.evil.test`,
    `evil${host}`,
    host.replace('.', 'evil.'),
    host.replace(/(?<=\.)[a-z]+$/, 'test'),
    ...withoutADot,
  ]
  return hosts.map((one) => scheme + one + port)
}
