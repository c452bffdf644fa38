// Builds dist/. With no argument it makes a release, from clean.
//   command   only the command, which is all that `npm start` and the image need
//   test      everything, in a second or two, with source maps
import { spawnSync } from 'node:child_process'
import { rmSync, writeFileSync } from 'node:fs'
import { createRequire } from 'node:module'
import { build } from 'esbuild'
import { globSync } from 'tinyglobby'
import { bundle } from './bundle.js'
import { isStale, LIBRARY, TEST_BUILD } from './stale.js'

process.chdir(`${import.meta.dirname}/..`)

/** The published library: ES modules, CommonJS and the types of both. `npm run lint` is what checks the types. */
function buildLibrary() {
  const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc')
  rmSync('dist', { recursive: true, force: true })
  for (const project of ['tsconfig.esm.json', 'tsconfig.cjs.json']) {
    const { status } = spawnSync(process.execPath, [tsc, '--project', project], { stdio: 'inherit' })
    if (status !== 0) process.exit(status ?? 1)
  }
  writeFileSync(LIBRARY.stamp, '{ "type": "commonjs" }\n')
}

/** One file in dist/ for each source file, which is what the tests import. */
async function buildModules({ sourcemap, ignore = [] }) {
  await build({
    entryPoints: globSync(['src/**/*.ts', 'conformance/**/*.ts'], { ignore }),
    absWorkingDir: process.cwd(),
    outbase: '.',
    outdir: 'dist',
    format: 'esm',
    target: 'node20.20',
    sourcemap,
    logLevel: 'warning',
  })
}

const [kind = 'release'] = process.argv.slice(2)
if (kind === 'release') {
  buildLibrary()
  await buildModules({ sourcemap: false, ignore: LIBRARY.sources.map((path) => `${path}/**`) })
  await bundle({ sourcemap: false })
} else if (kind === 'command') {
  rmSync(TEST_BUILD.stamp, { force: true })
  await bundle({ sourcemap: false })
} else if (kind === 'test') {
  if (isStale(LIBRARY)) buildLibrary()
  // A module whose source has been deleted or moved must not stay importable.
  for (const file of globSync('dist/{src,conformance}/**/*.{js,map}')) rmSync(file)
  await buildModules({ sourcemap: true })
  await bundle({ sourcemap: true })
  writeFileSync(TEST_BUILD.stamp, '')
} else {
  console.error(`There is no build called ${kind}. Use "command", "test", or no argument for a release.`)
  process.exit(2)
}
