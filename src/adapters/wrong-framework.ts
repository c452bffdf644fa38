const IMPORTS = {
  Express: "import { corsMiddleware } from 'corsway/node'",
  Fastify: "import cors from 'corsway/fastify', and await app.register(cors, policy)",
  Hono: "import { corsMiddleware } from 'corsway/hono'",
  Koa: "import { corsMiddleware } from 'corsway/koa'",
}

/** Builds the error for middleware that another framework called. `first`, the call's first argument, tells which. */
export function wrongFramework(entry: string, first: unknown): TypeError {
  const has = (name: string): boolean => typeof first === 'object' && first !== null && name in first
  let framework: keyof typeof IMPORTS = 'Express'
  if (has('newResponse')) framework = 'Hono'
  else if (has('routeOptions')) framework = 'Fastify'
  else if (has('toJSON') && has('app') && has('response')) framework = 'Koa'
  return new TypeError(`corsway/${entry} does not fit this framework. For ${framework}, ${IMPORTS[framework]}`)
}
