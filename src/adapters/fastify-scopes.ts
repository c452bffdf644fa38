// Which of an app's registrations, or which route's own policy, a request falls under.
import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'
import FindMyWay, { type HTTPMethod } from 'find-my-way'
import { isPreflight } from '../cors/decision.js'
import { announcedMethod } from '../cors/preflight.js'
import { type Chooser, createChooser, type PolicySource } from './policy-source.js'

type Choose = Chooser<FastifyRequest>

interface Route {
  readonly instance: FastifyInstance
  readonly own: PolicySource<FastifyRequest> | false | undefined
}

const TOO_EARLY = 'was declared before the CORS plugin had loaded; write "await app.register(cors, ...)" above it'

/** The instance and those that enclose it. An encapsulated instance has its parent as its prototype. */
function lineageOf(app: FastifyInstance): FastifyInstance[] {
  const parent = Object.getPrototypeOf(app) as FastifyInstance | null
  return parent && 'addHook' in parent ? [app, ...lineageOf(parent)] : [app]
}

export class Scopes {
  static readonly #ofRoot = new WeakMap<FastifyInstance, Scopes>()
  readonly #root: FastifyInstance
  readonly #registered = new Map<FastifyInstance, Choose>()
  readonly #watched = new Set<FastifyInstance>()
  readonly #ofRoutes = new Map<PolicySource<FastifyRequest>, Choose>()
  /** The routes again: Fastify's own router does not tell what it knows of a route that a preflight announces. */
  readonly #routes: FindMyWay.Instance<FindMyWay.HTTPVersion.V1>
  #warned = false

  static of(app: FastifyInstance, onFirst: (root: FastifyInstance) => void): Scopes {
    const root = lineageOf(app).at(-1) ?? app
    const known = Scopes.#ofRoot.get(root)
    if (known) return known
    const scopes = new Scopes(root)
    Scopes.#ofRoot.set(root, scopes)
    onFirst(root)
    return scopes
  }

  private constructor(root: FastifyInstance) {
    const { routerOptions, caseSensitive, ignoreTrailingSlash, ignoreDuplicateSlashes } = root.initialConfig
    this.#root = root
    this.#routes = FindMyWay({
      caseSensitive: (routerOptions?.caseSensitive ?? caseSensitive) !== false,
      ignoreTrailingSlash: routerOptions?.ignoreTrailingSlash === true || ignoreTrailingSlash === true,
      ignoreDuplicateSlashes: routerOptions?.ignoreDuplicateSlashes === true || ignoreDuplicateSlashes === true,
      maxParamLength: Infinity,
      allowUnsafeRegex: true,
    })
  }

  add(app: FastifyInstance, choose: Choose): void {
    this.#registered.set(app, choose)
    const record = this.#record.bind(this)
    // Every later route of the app, in this scope or not: one that is outside must be known to be.
    for (const instance of lineageOf(app).filter((one) => !this.#watched.has(one))) {
      this.#watched.add(instance)
      instance.addHook('onRoute', function (route) {
        record(this, route)
      })
    }
  }

  chooserFor(request: FastifyRequest): Choose | undefined {
    if (isPreflight(request)) {
      const method = announcedMethod(request)
      const { url, host } = request
      // A method that the routers do not know matches nothing in them.
      const asked = (/^[A-Z-]+$/.test(method) ? method : 'NONE') as HTTPMethod
      const announced = this.#routes.find(asked, url, { host })?.store as Route | undefined
      if (announced) return this.#ofRoute(announced, url)
      if (request.is404 && this.#root.findRoute({ method: asked, url, constraints: { host } }))
        return this.#ofUnseen(url)
    }
    if (request.is404) return this.#byPrefix(request.url)
    const { config } = request.routeOptions
    return this.#ofRoute({ instance: request.server, own: config.cors }, config.url)
  }

  #ofRoute({ instance, own }: Route, url: string): Choose | undefined {
    if (own === false) return undefined
    if (own === undefined)
      return lineageOf(instance)
        .map((one) => this.#registered.get(one))
        .find(Boolean)
    const choose = this.#ofRoutes.get(own)
    if (!choose) throw new Error(`${url} has a CORS policy, but ${TOO_EARLY}`)
    return choose
  }

  /** A route whose scope cannot be told has only the policy that covers the whole app. */
  #ofUnseen(url: string): Choose | undefined {
    const ofApp = this.#registered.get(this.#root)
    const unprefixed = [...this.#registered.keys()].some(
      (instance) => instance !== this.#root && instance.prefix === '',
    )
    if (!this.#warned && (unprefixed || this.#byPrefix(url) !== ofApp)) {
      this.#warned = true
      process.emitWarning(`A preflight could not get a scope's policy, as its route ${TOO_EARLY}`)
    }
    return ofApp
  }

  /** For a path that has no route, so that a page can read the 404. */
  #byPrefix(url: string): Choose | undefined {
    const path = `${url.split('?', 1)[0]}/`
    const covering = [...this.#registered].filter(
      ([instance]) =>
        instance === this.#root || (instance.prefix !== '' && path.startsWith(instance.prefix.replace(/\/?$/, '/'))),
    )
    return covering.sort(([a], [b]) => b.prefix.length - a.prefix.length)[0]?.[1]
  }

  #record(instance: FastifyInstance, route: RouteOptions & { routePath: string }): void {
    const own = route.config?.cors
    if (own && !this.#ofRoutes.has(own)) this.#ofRoutes.set(own, createChooser(own))
    const constraints = route.constraints?.host ? { host: route.constraints.host } : {}
    // Fastify serves a prefix's own route with and without its slash, and tells of only one.
    const urls = route.routePath === '' && !route.url.endsWith('/') ? [route.url, `${route.url}/`] : [route.url]
    // Both packages name the methods that Node parses.
    for (const method of [route.method].flat() as HTTPMethod[]) {
      for (const url of urls) {
        this.#routes.off(method, url, constraints)
        this.#routes.on(method, url, { constraints }, () => undefined, { instance, own } satisfies Route)
      }
    }
  }
}
