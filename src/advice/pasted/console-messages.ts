// The CORS errors that Chromium, Firefox and Safari write to their consoles, with what each means and what fixes it.
import { intendedMethod, methodCaseFix } from '../browser.js'

/** What a message tells of the page's request. */
export interface Shown {
  readonly method?: string
  readonly header?: string
  readonly credentials?: true
}

export interface Meaning extends Shown {
  readonly cause: string
  readonly fixes: readonly string[]
  /** Only a preflight fails in this way. */
  readonly preflight?: true
  /** The policy of a gateway can cause it, so manifests may hold the fix. */
  readonly ofPolicy?: true
}

export type BrowserName = 'Chromium' | 'Firefox' | 'Safari'

interface Message {
  /** The first group is the method, header or value that the message names. Quotes are plain, and spaces single. */
  readonly patterns: Partial<Record<BrowserName, RegExp>>
  /** `named` is safe to print. `origin` is the page's, or words that stand for it. */
  readonly meaning: (named: string, origin: string) => Meaning
}

const allowOrigin = (origin: string): string => `send Access-Control-Allow-Origin: ${origin}`
const ALLOW_CREDENTIALS = 'send Access-Control-Allow-Credentials: true, once'
const ANSWER_OPTIONS = 'answer the OPTIONS request with 204, ahead of any redirect or authentication'

export const MESSAGES: readonly Message[] = [
  {
    patterns: {
      Chromium: /No 'Access-Control-Allow-Origin' header is present/,
      Firefox: /CORS header 'Access-Control-Allow-Origin' missing/,
    },
    meaning: (_, origin) => ({
      cause: 'there is no Access-Control-Allow-Origin',
      fixes: [`${allowOrigin(origin)}, on error responses too`],
      ofPolicy: true,
    }),
  },
  {
    patterns: { Safari: /Origin \S+ is not allowed by Access-Control-Allow-Origin/ },
    meaning: (_, origin) => ({
      cause: "Access-Control-Allow-Origin is missing, or is not the page's origin",
      fixes: [`${allowOrigin(origin)}, on error responses too`],
      ofPolicy: true,
    }),
  },
  {
    patterns: {
      Chromium: /'Access-Control-Allow-Origin' header (?:has a|contains the invalid) value '([^']*)'/,
      Firefox: /CORS header 'Access-Control-Allow-Origin' does not match '([^']*)'/,
    },
    meaning: (value, origin) => ({
      cause: `Access-Control-Allow-Origin is "${value}", which is not the page's origin`,
      fixes: [allowOrigin(origin)],
      ofPolicy: true,
    }),
  },
  {
    patterns: {
      Chromium: /'Access-Control-Allow-Origin' header contains multiple values/,
      Firefox: /Multiple CORS header 'Access-Control-Allow-Origin' not allowed/,
      Safari: /Access-Control-Allow-Origin cannot contain more than one origin/,
    },
    meaning: (_, origin) => ({
      cause: 'Access-Control-Allow-Origin has several values, as when a proxy and its backend both set it',
      fixes: [`${allowOrigin(origin)}, from one layer only`],
    }),
  },
  {
    patterns: {
      Chromium: /must not be the wildcard '\*' when the request's credentials mode/,
      Firefox: /Credential is not supported if the CORS header/,
      Safari: /Cannot use wildcard in Access-Control-Allow-Origin when credentials flag is true/,
    },
    meaning: (_, origin) => ({
      cause: 'Access-Control-Allow-Origin is *, which does not count with credentials',
      fixes: [allowOrigin(origin), ALLOW_CREDENTIALS],
      credentials: true,
      ofPolicy: true,
    }),
  },
  {
    patterns: {
      Chromium: /'Access-Control-Allow-Credentials' header in the response is/,
      Firefox: /expected 'true' in CORS header 'Access-Control-Allow-Credentials'/,
      Safari: /Credentials flag is true, but Access-Control-Allow-Credentials is not/,
    },
    meaning: () => ({
      cause: 'the request has credentials, and Access-Control-Allow-Credentials is not "true"',
      fixes: [ALLOW_CREDENTIALS],
      credentials: true,
      ofPolicy: true,
    }),
  },
  {
    patterns: {
      Chromium: /Method (\S+) is not allowed by Access-Control-Allow-Methods in preflight/,
      Firefox: /Did not find method in CORS header 'Access-Control-Allow-Methods'/,
      Safari: /Method (\S+) is not allowed by Access-Control-Allow-Methods(?! in preflight)/,
    },
    meaning: (method) => {
      const meant = intendedMethod(method)
      return {
        cause: `Access-Control-Allow-Methods does not have ${method || "the request's method"}`,
        fixes: [
          ...(meant === method ? [] : [methodCaseFix(meant)]),
          `add ${meant || 'the method'} to Access-Control-Allow-Methods`,
        ],
        preflight: true,
        ...(method && { method, ofPolicy: true }),
      }
    },
  },
  {
    patterns: {
      Chromium: /Request header field (\S+) is not allowed by Access-Control-Allow-Headers in preflight/,
      Firefox: /header '([^']+)' is not allowed according to header 'Access-Control-Allow-Headers'/,
      Safari: /Request header field (\S+) is not allowed by Access-Control-Allow-Headers(?! in preflight)/,
    },
    meaning: (named) => {
      const header = named.toLowerCase()
      const cause = `Access-Control-Allow-Headers does not have ${header}`
      return header.startsWith('access-control-allow-')
        ? { cause, fixes: [`in the page, do not set ${header}, which is a response header`], preflight: true }
        : { cause, fixes: [`add ${header} to Access-Control-Allow-Headers`], preflight: true, header, ofPolicy: true }
    },
  },
  {
    patterns: {
      Chromium: /Cannot parse (Access-Control-Allow-(?:Methods|Headers)) response header/,
      Firefox: /invalid token '.*?' in CORS header '(Access-Control-Allow-(?:Methods|Headers))'/,
      Safari: /Header (Access-Control-Allow-(?:Methods|Headers)) has an invalid value/,
    },
    meaning: (header) => ({
      cause: `${header} is not a list of names`,
      fixes: [`separate the names in ${header} with commas only`],
      preflight: true,
    }),
  },
  {
    patterns: {
      Chromium: /It does not have HTTP ok status/,
      Firefox: /CORS preflight (?:response|channel) did not succeed/,
      Safari: /Preflight response is not successful/,
    },
    meaning: () => ({ cause: 'the status is not 2xx', fixes: [ANSWER_OPTIONS], preflight: true, ofPolicy: true }),
  },
  {
    patterns: {
      Chromium: /Redirect is not allowed for a preflight request/,
      Firefox: /CORS request external redirect not allowed/,
    },
    meaning: () => ({
      cause: 'the preflight is redirected, and a preflight follows no redirect',
      fixes: [`in the page, call the URL that it redirects to, or ${ANSWER_OPTIONS}`],
      preflight: true,
    }),
  },
  {
    patterns: {
      Chromium: /Redirect location '[^']*' contains a username and password/,
      Safari: /redirection URL \S+ has credentials/,
    },
    meaning: () => ({ cause: 'the Location has a user name or a password', fixes: ['take them out of the Location'] }),
  },
  {
    patterns: {
      Chromium: /Cross origin requests are only supported for protocol schemes/,
      Firefox: /CORS request not http/,
      Safari: /Cross origin requests are only supported for HTTP|redirection with non CORS scheme/,
    },
    meaning: () => ({
      cause: 'the URL is not http or https',
      fixes: ['begin the URL with http:// or https://, and open the page from a web server, not from a file'],
    }),
  },
  {
    patterns: {
      Chromium: /was loaded over HTTPS, but requested an insecure .*has been blocked/,
      Firefox: /Blocked loading mixed active content/,
      Safari: /was not allowed to (?:display|run) insecure content|requested insecure content from .*was blocked/,
    },
    meaning: () => ({
      cause: 'it is mixed content',
      fixes: ['call an https:// URL: apart from CORS, an https page may not call an http one'],
    }),
  },
  {
    patterns: { Chromium: /address space|Access-Control-Allow-Private-Network/ },
    meaning: () => ({
      cause: 'a public page calls a local address, which Chromium allows only from https and with permission',
      fixes: ["serve the page over https, and allow local network access in the site's settings"],
    }),
  },
  {
    patterns: { Firefox: /CORS request did not succeed/ },
    meaning: () => ({
      cause: 'no response arrived, or its preflight failed',
      fixes: ['check that the server is up, that its certificate is trusted, and that no extension blocks the call'],
    }),
  },
  {
    patterns: { Firefox: /CORS disabled/ },
    meaning: () => ({
      cause: 'CORS is switched off in this Firefox',
      fixes: ['set content.cors.disable to false in about:config'],
    }),
  },
  {
    patterns: { Firefox: /CORS header 'Origin' cannot be added/ },
    meaning: () => ({
      cause: 'Firefox could not add the Origin header, as happens to a script with extra privileges',
      fixes: ['make the call from the page, not from an extension'],
    }),
  },
]
