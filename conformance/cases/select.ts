import picomatch from 'picomatch'
import { UnableToRun } from '../target.js'
import type { Case } from './case.js'
import { CASES } from './index.js'

/** The cases that any plain glob matches, or all of them if there is none, less those that any negated glob matches. */
export function selectCases(globs: readonly string[] = []): Case[] {
  const plain = globs.filter((glob) => !glob.startsWith('!'))
  const included = new Set(plain.length > 0 ? plain.flatMap((glob) => casesOf(glob)) : CASES)
  const excluded = new Set(globs.filter((glob) => glob.startsWith('!')).flatMap(leftOutBy))
  const cases = CASES.filter((one) => included.has(one) && !excluded.has(one))
  if (cases.length === 0) throw new UnableToRun('the negated --case patterns leave no case to run; remove one of them')
  return cases
}

/** `!(a|b)` is a glob's own way to say "anything else", so it leaves out what it does not match. */
function leftOutBy(negated: string): Case[] {
  if (!negated.startsWith('!(')) return casesOf(negated.slice(1), negated)
  const kept = new Set(casesOf(negated))
  return CASES.filter((one) => !kept.has(one))
}

/** A glob also takes the ids below it, so "origin/*" and "vary" do what they seem to. */
function casesOf(glob: string, written = glob): Case[] {
  const matches = glob ? picomatch([glob, `${glob}/**`], { nonegate: true }) : () => false
  const cases = CASES.filter(({ id }) => matches(id))
  if (cases.length === 0) throw new UnableToRun(`no case matches "${written}"; ids look like "${CASES[0]?.id}"`)
  return cases
}
