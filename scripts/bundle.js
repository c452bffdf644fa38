// The command and all that it needs, as a few files. So a library user installs none of the gateway's dependencies.
import { chmodSync, mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { build } from 'esbuild'

/** As deep as the sources are, which find package.json and config/ by relative URLs. */
const FOLDER = 'dist/src/command'
const BIN = 'dist/src/cli/main.js'

export async function bundle({ sourcemap }) {
  rmSync(FOLDER, { recursive: true, force: true })
  const { metafile } = await build({
    entryPoints: { 'pid-1': 'src/cli/pid-1.ts', main: 'src/cli/main.ts', worker: 'src/server/worker.ts' },
    absWorkingDir: process.cwd(),
    outdir: FOLDER,
    bundle: true,
    // Each subcommand then loads only its own code.
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20.20',
    // Node warns of its own punycode unless the caller is under node_modules, as a bundle may not be.
    alias: { punycode: 'punycode/punycode.js' },
    external: ['playwright-core', 'puppeteer-core', 'bufferutil', 'utf-8-validate'],
    banner: {
      js: "import { createRequire as requireFrom } from 'node:module'; const require = requireFrom(import.meta.url);",
    },
    legalComments: 'none',
    sourcemap,
    sourcesContent: false,
    metafile: true,
    logLevel: 'warning',
  })
  mkdirSync(join(BIN, '..'), { recursive: true })
  // Node loads all static imports before it runs any, so the command is a dynamic import, after the signal handlers.
  writeFileSync(BIN, "#!/usr/bin/env node\nimport '../command/pid-1.js'\nawait import('../command/main.js')\n")
  chmodSync(BIN, 0o755)
  // Written last: scripts/stale.js reads its age as the time of the last bundle.
  writeFileSync(join(FOLDER, 'LICENSES.txt'), licencesOf(Object.keys(metafile.inputs)))
}

function licencesOf(inputs) {
  const folders = new Set(inputs.flatMap((path) => /^.*node_modules\/(@[^/]+\/)?[^/]+/.exec(path)?.[0] ?? []))
  const notices = [...folders].sort().map((folder) => {
    const { name, version, license, author } = JSON.parse(readFileSync(join(folder, 'package.json')))
    const files = readdirSync(folder).filter((file) => /^(licen[cs]e|notice|copying)/i.test(file))
    const texts = files.map((file) => readFileSync(join(folder, file), 'utf8').trim())
    const byline = `By ${author?.name ?? author ?? 'its authors'}. The package has no licence file.`
    return [`${name} ${version} (${license})`, ...(texts.length > 0 ? texts : [byline])].join('\n\n')
  })
  return `${['The files in this folder include these packages.', ...notices].join(`\n\n${'-'.repeat(80)}\n\n`)}\n`
}
