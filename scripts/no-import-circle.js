// An ESLint rule. The published ones pass over `import type`, and a circle of types ties files together just the same.
import { existsSync, readFileSync } from 'node:fs'
import { dirname, relative, resolve } from 'node:path'
import ts from 'typescript'

const known = new Map()
const targetOf = (file, specifier) => resolve(dirname(file), specifier.replace(/\.js$/, '.ts'))

function importsOf(file) {
  if (!known.has(file)) {
    const { importedFiles } = ts.preProcessFile(existsSync(file) ? readFileSync(file, 'utf8') : '')
    const local = importedFiles.filter(({ fileName }) => fileName.startsWith('.'))
    const targets = local.map(({ fileName }) => targetOf(file, fileName))
    known.set(file, targets)
  }
  return known.get(file)
}

/** The files by which imports lead from one file to another, if they do. */
function wayBetween(from, to, seen = new Set()) {
  if (from === to) return [to]
  if (seen.has(from)) return undefined
  seen.add(from)
  for (const next of importsOf(from)) {
    const way = wayBetween(next, to, seen)
    if (way) return [from, ...way]
  }
  return undefined
}

export const noImportCircle = {
  create: (context) => ({
    'ImportDeclaration, ExportNamedDeclaration[source], ExportAllDeclaration'(node) {
      const { filename, cwd } = context
      const way = node.source.value.startsWith('.') && wayBetween(targetOf(filename, node.source.value), filename)
      if (way) context.report({ node, message: `A circle: ${way.map((file) => relative(cwd, file)).join(' -> ')}` })
    },
  }),
}
