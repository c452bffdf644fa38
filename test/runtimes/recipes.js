// The recipes of docs/frameworks.md, and what each of them must do.
import { mkdirSync, readFileSync, writeFileSync } from 'node:fs'
import { dirname, join } from 'node:path'
import { ROOT } from '../support/cli.js'
import { corsOf } from '../support/http.js'

export const APP = 'https://app.example'
export const EVIL = 'https://evil.example'

export const from = (origin, headers) => ({ headers: { origin, ...headers } })

/** Writes out the code blocks under a heading. The first line of each is a comment that names its file. */
export function writeRecipe(heading, folder, edit = (code) => code) {
  const page = readFileSync(join(ROOT, 'docs/frameworks.md'), 'utf8')
  const section = page.split(/^## /m).find((text) => text.startsWith(`${heading}\n`))
  for (const [, name, code] of section.matchAll(/```js\n\/\/ (\S+)\n(.*?)```/gs)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true })
    writeFileSync(join(folder, name), edit(code))
  }
}

/** A response's status, and whether the page may read it with credentials. */
export function verdict(response) {
  const cors = corsOf(response)
  return { status: response.status, readable: cors['allow-origin'] === APP && cors['allow-credentials'] === 'true' }
}

/** `ask` sends a request to a path that lists items for a GET, and deletes them for a DELETE. */
export async function examineRecipe(t, ask) {
  const listed = await ask(from(APP))
  t.strictSame({ ...verdict(listed), body: listed.body }, { status: 200, readable: true, body: '[]' }, 'a GET')
  const announce = { 'access-control-request-method': 'DELETE' }
  const preflight = await ask({ method: 'OPTIONS', ...from(APP, announce) })
  t.strictSame(verdict(preflight), { status: 204, readable: true }, 'a preflight')
  t.equal(corsOf(preflight)['allow-methods'], 'DELETE', 'it allows the method')
  const json = { 'content-type': 'application/json', 'content-length': '2' }
  const deleted = await ask({ method: 'DELETE', body: '{}', ...from(APP, json) })
  t.hasStrict({ ...verdict(deleted), body: deleted.body }, { readable: true, body: '{"deleted":true}' }, 'a DELETE')
  t.notMatch((await ask({ method: 'OPTIONS' })).body ?? '', 'deleted', 'a bare OPTIONS deletes nothing')
  for (const [name, request] of Object.entries({
    'another origin': from(EVIL),
    'its preflight': { method: 'OPTIONS', ...from(EVIL, announce) },
    'no origin': {},
  })) {
    const { vary, ...granted } = corsOf(await ask(request))
    t.strictSame(granted, {}, `${name} is granted nothing`)
    t.match(vary, /\bOrigin\b/, `${name} varies`)
  }
}
