// The routes that the cases run against. Each is one HTTPRoute, so a gateway that rejects one still serves the rest.

export interface Policy {
  readonly allowOrigins?: readonly string[]
  readonly allowMethods?: readonly string[]
  readonly allowHeaders?: readonly string[]
  readonly exposeHeaders?: readonly string[]
  readonly allowCredentials?: boolean
  readonly maxAge?: number
}

export interface Route {
  readonly policy?: Policy
  /** Matched besides the path. */
  readonly method?: string
  readonly header?: { readonly name: string; readonly value: string }
  /** What the gateway does in place of plain forwarding. */
  readonly action?: 'redirect' | 'no-backend' | 'time-out'
}

export const APP = 'https://app.corsway.test'
export const OTHER = 'https://other.corsway.test'
export const EVIL = 'https://evil.test'

const put = { allowMethods: ['PUT'] }
const app = { allowOrigins: [APP], ...put }
const lists = {
  allowOrigins: [APP, OTHER],
  allowMethods: ['PUT', 'DELETE'],
  allowHeaders: ['X-One', 'x-two', 'Content-Type', 'Authorization'],
  exposeHeaders: ['X-Echo-Id', 'x-echo-extra'],
  maxAge: 600,
}
const stars = { allowOrigins: ['*'], allowMethods: ['*'], allowHeaders: ['*'], exposeHeaders: ['*'] }
const credentials = { allowCredentials: true }
const origins = (...allowOrigins: string[]): Route => ({ policy: { allowOrigins, ...put } })

export const ROUTES = {
  plain: {},
  empty: { policy: {} },
  bare: { policy: { allowOrigins: [APP] } },
  lists: { policy: lists },
  'lists-credentials': { policy: { ...lists, ...credentials } },
  'credentials-false': { policy: { ...app, allowCredentials: false } },
  stars: { policy: stars },
  'stars-credentials': { policy: { ...stars, ...credentials } },
  'star-origin': { policy: { ...lists, allowOrigins: ['*'] } },
  'star-origin-credentials': { policy: { ...lists, allowOrigins: ['*'], ...credentials } },
  'star-lists': { policy: { ...stars, allowOrigins: [APP] } },
  'star-lists-credentials': { policy: { ...stars, allowOrigins: [APP], ...credentials } },
  'star-among-exposed': { policy: { ...app, exposeHeaders: ['X-Echo-Id', '*'], ...credentials } },
  'all-methods': {
    policy: { ...app, allowMethods: ['GET', 'HEAD', 'POST', 'PUT', 'DELETE', 'CONNECT', 'OPTIONS', 'TRACE', 'PATCH'] },
  },
  subdomains: origins('https://*.app.corsway.test'),
  'subdomains-credentials': { policy: { allowOrigins: ['https://*.app.corsway.test'], ...put, ...credentials } },
  'any-host': origins('https://*'),
  ports: origins(
    'https://app.corsway.test:8443',
    'http://plain.corsway.test',
    'https://written.corsway.test:443',
    'http://written.corsway.test:80',
    'https://*.wild.corsway.test:8443',
    'https://*.default.corsway.test:443',
    'http://*:3000',
  ),
  addresses: origins('http://127.0.0.1:5173', 'http://localhost:5173'),
  'upper-case': origins('https://Upper.Corsway.test'),
  'many-origins': origins(...Array.from({ length: 64 }, (_, i) => `https://site-${i + 1}.corsway.test`)),
  'max-age-least': { policy: { ...app, maxAge: 1 } },
  'max-age-most': { policy: { ...app, maxAge: 2147483647 } },
  'method-match': { policy: app, method: 'PUT' },
  'header-match': { policy: { ...app, allowHeaders: ['X-One'] }, header: { name: 'X-One', value: '1' } },
  redirect: { policy: app, action: 'redirect' },
  'no-backend': { policy: app, action: 'no-backend' },
  'time-out': { policy: app, action: 'time-out' },
} as const satisfies Record<string, Route>

export type RouteName = keyof typeof ROUTES

export const ROUTE_TIMEOUT_MS = 500

export const pathOf = (name: string): string => `/corsway/${name}`
