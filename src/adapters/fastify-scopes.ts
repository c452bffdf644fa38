// Finds the policy for a Fastify request. The plugin may be registered in several encapsulated scopes, and a route may
// have its own policy in `config.cors`.
//
// A preflight is the hard case. It needs the policy of the route that it announces, but Fastify routes it as an OPTIONS
// request. So every route is also added to a router of our own, which maps it to its policy.
import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'
import FindMyWay, { type HTTPMethod } from 'find-my-way'
import { isPreflight } from '../cors/decision.js'
import { announcedMethod } from '../cors/preflight.js'
import { type Chooser, createChooser, type PolicySource, type Reporter } from './arguments.js'

/** What applies to a scope or a route: the function that chooses its policy, and its `onDecision` callback. */
export interface PolicyBinding {
  readonly choose: Chooser<FastifyRequest>
  readonly report: Reporter<FastifyRequest> | undefined
}

type Router = FindMyWay.Instance<FindMyWay.HTTPVersion.V1>

interface Declared {
  readonly instance: FastifyInstance
  /** The URL at the first onRoute call. Fastify then reuses the options object for the route with a trailing slash. */
  readonly url: string
}

const TOO_EARLY = 'was declared before the CORS plugin had loaded; write "await app.register(cors, ...)" above it'

/** The instance and those that enclose it. An encapsulated instance has its parent as its prototype. */
function selfAndAncestors(app: FastifyInstance): FastifyInstance[] {
  const parent = Object.getPrototypeOf(app) as FastifyInstance | null
  return parent && 'addHook' in parent ? [app, ...selfAndAncestors(parent)] : [app]
}

export class Scopes {
  static readonly #ofRoot = new WeakMap<FastifyInstance, Scopes>()
  readonly #root: FastifyInstance
  readonly #registered = new Map<FastifyInstance, PolicyBinding>()
  readonly #hooked = new Set<FastifyInstance>()
  readonly #declared = new Map<RouteOptions, Declared>()
  readonly #ofRoutes = new Map<PolicySource<FastifyRequest>, PolicyBinding['choose']>()
  /** A copy of the app's routes. Fastify's `findRoute` tells that a route exists, but not which scope it is in. */
  readonly #router: Router
  /** Whether every known route uses the root scope's policy, as in most apps. */
  #uniform = true
  #warned = false

  static of(app: FastifyInstance, onFirst: (root: FastifyInstance) => void): Scopes {
    const root = selfAndAncestors(app).at(-1) ?? app
    const known = Scopes.#ofRoot.get(root)
    if (known) return known
    const scopes = new Scopes(root)
    Scopes.#ofRoot.set(root, scopes)
    onFirst(root)
    return scopes
  }

  private constructor(root: FastifyInstance) {
    // Each option may be given at the top, or under routerOptions.
    const given = (name: string): unknown[] =>
      [root.initialConfig, root.initialConfig.routerOptions ?? {}].map((options): unknown => Reflect.get(options, name))
    const switches = ['ignoreTrailingSlash', 'ignoreDuplicateSlashes', 'useSemicolonDelimiter']
    this.#root = root
    this.#router = FindMyWay({
      ...Object.fromEntries(switches.map((name) => [name, given(name).includes(true)])),
      caseSensitive: !given('caseSensitive').includes(false),
      maxParamLength: Infinity,
      allowUnsafeRegex: true,
    })
    // The routes are indexed only when the app is ready, because a later onRoute hook may still change one.
    root.addHook('onReady', () => Promise.resolve().then(() => this.#index()))
  }

  add(app: FastifyInstance, binding: PolicyBinding): void {
    this.#registered.set(app, binding)
    const declared = this.#declared
    // The ancestors are hooked too, because a route outside this scope must be known so that it does not get its
    // policy.
    for (const instance of selfAndAncestors(app).filter((one) => !this.#hooked.has(one))) {
      this.#hooked.add(instance)
      instance.addHook('onRoute', function (route) {
        if (!declared.has(route)) declared.set(route, { instance: this, url: route.url })
      })
    }
  }

  bindingFor(request: FastifyRequest): PolicyBinding | undefined {
    const { url, server } = request
    const only = this.#registered.size === 1 ? this.#registered.get(this.#root) : undefined
    if (only && this.#uniform && request.is404) return only
    if (isPreflight(request) && /^[A-Z-]+$/.test(announcedMethod(request))) {
      // The cast is safe: an unknown method matches no route in either router.
      const method = announcedMethod(request) as HTTPMethod
      const constraints = { host: request.host }
      const ours = this.#router.find(method, url, constraints)
      const real = this.#root.findRoute({ method, url, constraints })
      // If the two routers disagree, the real route was declared before the plugin loaded, and our router lacks it.
      if (real && JSON.stringify(real.params) !== JSON.stringify(ours?.params)) return this.#ofUnknownRoute(url)
      // The cast is safe: #index stores this object with each route.
      if (ours) return (ours.store as { binding: PolicyBinding | undefined }).binding
    }
    if (request.is404) return this.#byPrefix(url, server)
    const { config } = request.routeOptions
    const ofScope = only ?? this.#ofScope(server)
    if (!ofScope || !config.cors) return config.cors === false ? undefined : ofScope
    const choose = this.#ofRoutes.get(config.cors)
    if (!choose) throw new Error(`${config.url} has a CORS policy, but ${TOO_EARLY}`)
    return { choose, report: ofScope.report }
  }

  #ofScope(instance: FastifyInstance): PolicyBinding | undefined {
    const nearest = selfAndAncestors(instance).find((one) => this.#registered.has(one))
    return nearest && this.#registered.get(nearest)
  }

  /** A route whose scope is unknown gets the root scope's policy. Warns once if that may be the wrong one. */
  #ofUnknownRoute(url: string): PolicyBinding | undefined {
    const ofApp = this.#registered.get(this.#root)
    const unprefixed = [...this.#registered.keys()].some((one) => one !== this.#root && one.prefix === '')
    if (!this.#warned && (unprefixed || this.#byPrefix(url, this.#root) !== ofApp)) {
      this.#warned = true
      process.emitWarning(`A preflight could not get a scope's policy, as its route ${TOO_EARLY}`)
    }
    return ofApp
  }

  /**
   * Chooses by prefix for a path with no route, so that a page can read the 404. `owner` is the scope whose not-found
   * handler will send it.
   */
  #byPrefix(url: string, owner: FastifyInstance): PolicyBinding | undefined {
    const path = `${url.split('?', 1)[0]}/`
    const [innermost = owner] = [...this.#registered.keys()]
      .filter((one) => one.prefix !== '' && path.startsWith(one.prefix.replace(/\/?$/, '/')))
      .filter((one) => selfAndAncestors(one).includes(owner))
      .sort((a, b) => b.prefix.length - a.prefix.length)
    return this.#ofScope(innermost)
  }

  #index(): void {
    // Of a route's constraints, a preflight can satisfy only the host. So routes with fewer other constraints are added
    // first, and win.
    const others = ({ constraints = {} }: RouteOptions): number =>
      Object.keys(constraints).filter((key) => key !== 'host').length
    for (const [route, { instance, url }] of [...this.#declared].sort(([a], [b]) => others(a) - others(b))) {
      const own = route.config?.cors
      let binding = own === false ? undefined : this.#ofScope(instance)
      // On a route outside all of our scopes, `config.cors` may belong to another plugin.
      if (own && binding) {
        binding = { choose: this.#ofRoutes.get(own) ?? createChooser(own), report: binding.report }
        this.#ofRoutes.set(own, binding.choose)
      }
      this.#uniform &&= binding !== undefined && binding === this.#registered.get(this.#root)
      const constraints = route.constraints?.host ? { host: route.constraints.host } : {}
      // The cast is safe: Fastify and find-my-way both take their methods from Node's list.
      for (const method of [route.method].flat() as HTTPMethod[]) {
        for (const path of new Set([route.url, url])) {
          try {
            this.#router.on(method, path, { constraints }, () => undefined, { binding })
          } catch {
            // An earlier route has the same method and path, and differs only in a constraint. The earlier one wins.
          }
        }
      }
    }
    this.#declared.clear()
  }
}
