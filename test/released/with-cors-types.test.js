// Every call of `withCors` that compiled against a release still compiles. The calls are all combinations of the usual
// ways to write a policy, a handler, and a use of the result.
import { mkdirSync, symlinkSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import ts from 'typescript'
import { ROOT } from '../support/cli.js'
import { folder } from '../support/manifests.js'

const RELEASED = {
  fd3bb08: `declare function withCors<In extends Request, Rest extends unknown[]>(
    policy: PolicySource<In>,
    handler: (request: In, ...rest: Rest) => Response | PromiseLike<Response>,
  ): (request: In, ...rest: Rest) => Promise<Response>`,
  f6296cb: `declare function withCors<In extends Request, Rest extends unknown[], Out extends Response | undefined = Response>(
    policy: PolicySource<In, Rest>,
    handler: (request: In, ...rest: Rest) => Out | PromiseLike<Out>,
  ): (request: In, ...rest: Rest) => Promise<Out extends Response ? Response : Response | undefined>`,
}

const DECLARATIONS = `import type { PolicySource } from 'corsway/fetch'
  interface Env { APP: string }
  interface Own extends Request { extra: string }
  declare const policy: { allowOrigins: string[] }, anything: any, env: Env, own: Own
  declare const source: PolicySource<Request>, sourceWithEnv: PolicySource<Request, [Env]>
  declare function choose(request: Request): typeof policy
  declare function chooseByOwn(request: Own): Promise<typeof policy>`

const POLICIES = [
  'policy',
  'anything',
  'source',
  'sourceWithEnv',
  'choose',
  'chooseByOwn',
  '(r) => r.url !== "" && policy',
  '(r, e) => ({ allowOrigins: [e.APP] })',
  '(r, e: Env) => policy',
  '(r: Request, e: Env) => policy',
  '(r: Request, e?: Env) => policy',
]
const HANDLERS = [
  '(r) => new Response(r.extra)',
  '(r: Own) => new Response()',
  '(r: Request, e: Env) => new Response(e.APP)',
  'async (r, e: Env) => new Response(e.APP)',
  '(r, e) => new Response(e.APP)',
  '() => anything',
  'async (r: Request, e: Env) => anything',
  'anything',
  '() => { throw 1 }',
  '(r: Request, e: Env) => (e.APP ? new Response() : undefined)',
  'genericResult',
  'genericRest',
  '(r, ...rest) => genericRest(r, ...rest)',
]
const USES = [
  (args) => `(await withCors(${args})(own)).status`,
  (args) => `(await withCors(${args})(own, env)).status`,
  (args) => `await withCors(${args})(own, env)`,
  (args) => `const wrapped: (r: Request, e: Env) => Promise<Response> = withCors(${args})`,
  (args) => `const wrapped: (r: Request, ...rest: R) => Promise<Response> = withCors(${args})`,
  (args) => `withCors<Request, [Env]>(${args})`,
]

const SCOPE = `<O extends Response, R extends unknown[]>(genericResult: () => O, genericRest: (r: Request, ...rest: R) => Response)`

/** Those of the calls that compile beside this declaration of `withCors`. Each call has a line of its own. */
function compiling(t, calls, declaration) {
  const lines = calls.map((call) => `void async function ${SCOPE} { ${call} }`)
  const cwd = folder(t, { 'calls.mts': [...lines, DECLARATIONS, declaration].join('\n') })
  mkdirSync(join(cwd, 'node_modules'))
  symlinkSync(ROOT, join(cwd, 'node_modules/corsway'))
  const path = join(cwd, 'calls.mts')
  const program = ts.createProgram([path], { strict: true, types: [], module: ts.ModuleKind.NodeNext })
  const file = program.getSourceFile(path)
  const failed = program.getSemanticDiagnostics(file).map(({ start }) => file.getLineAndCharacterOfPosition(start).line)
  t.notOk(
    failed.some((line) => line >= calls.length),
    'the declarations compile',
  )
  return calls.filter((_, line) => !failed.includes(line))
}

const TODAY = "import { withCors } from 'corsway/fetch'"

t.test('what compiled at a release compiles today', async (t) => {
  const calls = POLICIES.flatMap((policy) => HANDLERS.flatMap((one) => USES.map((use) => use(`${policy}, ${one}`))))
  const promised = [...new Set(Object.values(RELEASED).flatMap((declaration) => compiling(t, calls, declaration)))]
  t.ok(promised.length > 200, `${promised.length} calls`)
  const kept = compiling(t, promised, TODAY)
  t.strictSame(
    promised.filter((call) => !kept.includes(call)),
    [],
  )
})

t.test('mistakes are still errors', async (t) => {
  const mistakes = [
    'withCors(policy, () => "text")',
    'withCors(() => "*", () => new Response())',
    'withCors({ origin: "*" }, () => new Response())',
    'withCors({ allowOrigins: [], credentials: true }, () => new Response())',
    'withCors((r: Request, e: number) => policy, (r: Request, e: Env) => new Response())',
    'withCors(choose, (r: Request, e: Env) => new Response())(own)',
    '(await withCors(choose, (r: Request) => (r.url ? new Response() : undefined))(own)).status',
    'withCors(policy, () => new Response(), { onError: () => "text" })',
  ]
  t.strictSame(compiling(t, mistakes, TODAY), [])
})
