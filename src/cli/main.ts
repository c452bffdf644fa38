#!/usr/bin/env node
import { readFileSync } from 'node:fs'
import { Command, CommanderError } from 'commander'
import { printable } from '../text/quote.js'
import { addCheck } from './check.js'
import { addConformance } from './conformance.js'
import { addDemo } from './demo.js'
import { addDiff } from './diff.js'
import { addExplain } from './explain.js'
import { examples, EXIT } from './output.js'
import { addServe } from './serve.js'
import { addSuggest } from './suggest.js'

const manifest = readFileSync(new URL('../../../package.json', import.meta.url), 'utf8')
// The cast is safe: this is Corsway's own package.json.
const { version } = JSON.parse(manifest) as { version: string }

const TASKS = `With Corsway you can:

  Find out why a browser blocks a request      corsway explain
  Put CORS in front of a server                corsway serve
  Find mistakes in manifests                   corsway check
  See what a change of manifests opens         corsway diff
  Write a policy from real traffic             corsway suggest
  Test any gateway's CORS                      corsway conformance
  Learn CORS in your browser                   corsway demo`

const program = new Command('corsway')
  .description(TASKS)
  .version(version)
  .addHelpText(
    'after',
    examples(
      'corsway demo',
      'corsway serve --upstream http://localhost:3000 --allow-origin https://app.example',
      'corsway explain https://api.example/items --origin https://app.example',
      'corsway check routes.yaml',
      'corsway diff old.yaml new.yaml',
      'corsway serve --help',
    ),
  )
  .showHelpAfterError('Add --help to see the options.')
  .configureOutput({ outputError: (text, write) => write(text.split('\n').map(printable).join('\n')) })
  .exitOverride()
// Each command loads its own code only when it runs.
for (const add of [addServe, addDemo, addCheck, addExplain, addDiff, addSuggest, addConformance]) add(program)

// Ignore EPIPE: a reader such as `head` may close the pipe early.
process.stdout.on('error', () => undefined)

try {
  await program.parseAsync()
} catch (error) {
  if (!(error instanceof CommanderError))
    console.error(`corsway: ${printable(error instanceof Error ? error.message : String(error))}`)
  process.exitCode = error instanceof CommanderError && error.exitCode === 0 ? EXIT.fine : EXIT.unable
}
