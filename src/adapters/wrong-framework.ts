// Builds the error for an adapter that was mounted in the wrong framework. The call's first argument tells which.

const RECIPES = 'node_modules/corsway/docs/frameworks.md'

const ADVICE = {
  'AWS Lambda': `wrap an app in serverless-http, or pass the event to createCors; see ${RECIPES}#aws-lambda`,
  Express: "import { corsMiddleware } from 'corsway/node'",
  Fastify: "import cors from 'corsway/fastify', and await app.register(cors, policy)",
  Hono: "import { corsMiddleware } from 'corsway/hono'",
  Koa: "import { corsMiddleware } from 'corsway/koa'",
  Nuxt: `use corsway/node in a server middleware; see ${RECIPES}#nuxt`,
  SvelteKit: `call withCors with event.request; see ${RECIPES}#sveltekit`,
  'a Fetch handler': "import { withCors } from 'corsway/fetch'",
  'the Pages API of Next.js': `use corsway/node; see ${RECIPES}#pages-api`,
}

function frameworkOf(first: unknown): keyof typeof ADVICE | undefined {
  const has = (...names: string[]): boolean =>
    typeof first === 'object' && first !== null && names.every((name) => name in first)
  if (has('newResponse')) return 'Hono'
  if (has('routeOptions')) return 'Fastify'
  if (has('toJSON', 'app', 'response')) return 'Koa'
  if (has('__is_event__')) return 'Nuxt'
  if (has('event', 'resolve') || has('request', 'setHeaders')) return 'SvelteKit'
  if (has('rawHeaders', 'previewData')) return 'the Pages API of Next.js'
  if (has('rawHeaders')) return 'Express'
  if (has('requestContext') || has('httpMethod') || has('Records')) return 'AWS Lambda'
  return has('bodyUsed') ? 'a Fetch handler' : undefined
}

export function wrongFramework(entry: string, first: unknown): TypeError {
  const framework = frameworkOf(first) ?? 'Express'
  return new TypeError(`corsway/${entry} does not fit this framework. For ${framework}, ${ADVICE[framework]}`)
}

export function notARequest(first: unknown): TypeError {
  const framework = frameworkOf(first)
  const advice = framework ? `For ${framework}, ${ADVICE[framework]}` : `See ${RECIPES}`
  return new TypeError(`corsway/fetch needs a Fetch Request as the first argument. ${advice}`)
}
