// Which of an app's registrations, or which route's own policy, a request falls under.
import type { FastifyInstance, FastifyRequest, RouteOptions } from 'fastify'
import FindMyWay, { type HTTPMethod } from 'find-my-way'
import { isPreflight } from '../cors/decision.js'
import { announcedMethod } from '../cors/preflight.js'
import { type Chooser, createChooser, type PolicySource, type Reporter } from './arguments.js'

/** How a request's policy is chosen, and who hears of the decision. */
export interface PolicyBinding {
  readonly choose: Chooser<FastifyRequest>
  readonly report: Reporter<FastifyRequest> | undefined
}

type Router = FindMyWay.Instance<FindMyWay.HTTPVersion.V1>

interface Declared {
  readonly instance: FastifyInstance
  /** As it was first told. Fastify then reuses the options for the same route with a final slash. */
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
  /** The routes again: Fastify's own router tells that it has a route, but not whose it is. */
  readonly #router: Router
  /** Whether every route that we were told of has the one policy of the whole app, as in most apps. */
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
    // Not before, since a later onRoute hook may still change a route.
    root.addHook('onReady', () => Promise.resolve().then(() => this.#index()))
  }

  add(app: FastifyInstance, binding: PolicyBinding): void {
    this.#registered.set(app, binding)
    const declared = this.#declared
    // Every later route of the app, in this scope or not: one that is outside must be known to be.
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
      // A method that the routers do not know matches nothing in them.
      const method = announcedMethod(request) as HTTPMethod
      const constraints = { host: request.host }
      const ours = this.#router.find(method, url, constraints)
      const real = this.#root.findRoute({ method, url, constraints })
      // Where the two disagree, the real route is one that we were never told of.
      if (real && JSON.stringify(real.params) !== JSON.stringify(ours?.params)) return this.#ofUnknownRoute(url)
      // #index stored it.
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

  /** A route whose scope cannot be told has only the policy that covers the whole app. */
  #ofUnknownRoute(url: string): PolicyBinding | undefined {
    const ofApp = this.#registered.get(this.#root)
    const unprefixed = [...this.#registered.keys()].some((one) => one !== this.#root && one.prefix === '')
    if (!this.#warned && (unprefixed || this.#byPrefix(url, this.#root) !== ofApp)) {
      this.#warned = true
      process.emitWarning(`A preflight could not get a scope's policy, as its route ${TOO_EARLY}`)
    }
    return ofApp
  }

  /** For a path that has no route, so that a page can read the 404. `owner` has the handler that will send it. */
  #byPrefix(url: string, owner: FastifyInstance): PolicyBinding | undefined {
    const path = `${url.split('?', 1)[0]}/`
    const [innermost = owner] = [...this.#registered.keys()]
      .filter((one) => one.prefix !== '' && path.startsWith(one.prefix.replace(/\/?$/, '/')))
      .filter((one) => selfAndAncestors(one).includes(owner))
      .sort((a, b) => b.prefix.length - a.prefix.length)
    return this.#ofScope(innermost)
  }

  #index(): void {
    // A preflight can meet no constraint but the host, so a route with another comes after one without.
    const others = ({ constraints = {} }: RouteOptions): number =>
      Object.keys(constraints).filter((key) => key !== 'host').length
    for (const [route, { instance, url }] of [...this.#declared].sort(([a], [b]) => others(a) - others(b))) {
      const own = route.config?.cors
      let binding = own === false ? undefined : this.#ofScope(instance)
      // Outside every scope, `config.cors` may be another plugin's.
      if (own && binding) {
        binding = { choose: this.#ofRoutes.get(own) ?? createChooser(own), report: binding.report }
        this.#ofRoutes.set(own, binding.choose)
      }
      this.#uniform &&= binding !== undefined && binding === this.#registered.get(this.#root)
      const constraints = route.constraints?.host ? { host: route.constraints.host } : {}
      // Both packages name the methods that Node parses.
      for (const method of [route.method].flat() as HTTPMethod[]) {
        for (const path of new Set([route.url, url])) {
          try {
            this.#router.on(method, path, { constraints }, () => undefined, { binding })
          } catch {
            // The same path under another constraint, which the first has taken.
          }
        }
      }
    }
    this.#declared.clear()
  }
}
