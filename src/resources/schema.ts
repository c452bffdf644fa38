// The building blocks of every kind's schema: an API server's rules, with messages that name the fix.
import { distance } from 'fastest-levenshtein'
import { z } from 'zod'
import { spacingProblem, splitEntries } from '../cors/entry-problems.js'
import { quote, quoteList } from '../text/quote.js'
import type { FieldPath } from './diagnostic.js'

export type Report = (path: FieldPath, message: string) => void

/**
 * A validation rule across fields, like a CRD's CEL rule. It runs even if a field is already invalid, so that all
 * errors are reported together. If that invalid field makes `check` throw a TypeError, the rule is skipped.
 */
export function rule<T>(check: (value: T, report: Report) => void): z.core.$ZodCheck<T> {
  const refinement = z.check<T>((payload) => {
    const failedAlready = payload.issues.length > 0
    try {
      check(payload.value, (path, message) => {
        payload.issues.push({ code: 'custom', input: payload.value, path: [...path], message, continue: true })
      })
    } catch (error) {
      if (!(failedAlready && error instanceof TypeError)) throw error
    }
  })
  refinement._zod.def.when = ({ issues }) => !issues.some(({ code, path }) => code === 'invalid_type' && !path?.length)
  return refinement
}

/** Returns the candidate that `word` is probably a typo of. */
export function nearest(word: string, candidates: readonly string[]): string | undefined {
  const letters = (text: string): string => text.split('').sort().join('')
  let best: string | undefined
  let bestDistance = Math.min(3, Math.floor(word.length / 3)) + 1
  for (const candidate of candidates) {
    // Two transposed letters count as 1 edit, not 2.
    const swapped = letters(word) === letters(candidate)
    const edits = distance(word.toLowerCase(), candidate.toLowerCase()) - Number(swapped)
    if (edits < bestDistance) [best, bestDistance] = [candidate, edits]
  }
  return best
}

/**
 * An object in which an unknown field is an error. `advise` can suggest a fix that is more than a spelling correction.
 */
export function fields<Shape extends z.ZodRawShape>(
  shape: Shape,
  advise?: (field: string) => string | undefined,
): z.ZodObject<Shape> {
  const known = Object.keys(shape)
  const noUnknownFields = rule<object>((value, report) => {
    for (const field of Object.keys(value)) {
      if (Object.hasOwn(shape, field)) continue
      const meant = nearest(field, known)
      const fix = advise?.(field) ?? (meant ? `write ${meant}` : `remove it, or write one of ${known.join(', ')}`)
      report([field], `unknown field; ${fix}`)
    }
  })
  // The object is loose only so that the rule can see unknown fields. A valid value has none.
  return z.looseObject(shape).check(noUnknownFields).meta({ additionalProperties: false })
}

/** A string that is valid if `problem` returns no message. `limits` states the same rules for the JSON Schema. */
export function checkedString(problem: (value: string) => string | undefined, limits: object): z.ZodString {
  const check = rule<string>((value, report) => {
    const message = problem(value)
    if (message !== undefined) report([], message)
  })
  return z
    .string()
    .check(check)
    .meta({ ...limits })
}

/**
 * A string that must match `pattern`. For the error message, `what` names it ("a namespace name") and `fix` advises.
 */
export function patternString(pattern: RegExp, maxLength: number, what: string, fix: string): z.ZodString {
  return checkedString(
    (value) => {
      if (value.length > maxLength) return `${quote(value)} is too long; use at most ${maxLength} characters`
      if (pattern.test(value)) return undefined
      const tidied = value.trim().toLowerCase()
      return `${quote(value)} is not ${what}; ${pattern.test(tidied) ? `write ${quote(tidied)}` : fix}`
    },
    { pattern: pattern.source, maxLength },
  )
}

/** No two entries of a list may have the same key: the CRD's `set` and `map` list types. */
export function unique<T>(keyOf: (entry: T) => unknown, field?: string): z.core.$ZodCheck<T[]> {
  return rule<T[]>((entries, report) => {
    if (entries.length < 2) return
    const seen = new Set<unknown>()
    entries.forEach((entry, i) => {
      const key = keyOf(entry)
      if (key !== undefined && seen.has(key))
        report(field ? [i, field] : [i], `${quote(key)} is listed twice; keep one`)
      seen.add(key)
    })
  })
}

export function setOf<T extends z.ZodType>(entry: T, maxItems: number): z.ZodArray<T> {
  return z
    .array(entry)
    .max(maxItems)
    .check(unique<z.output<T>>((value) => value))
    .meta({ uniqueItems: true })
}

/** A union in the Kubernetes style: the `discriminator` names which one of the `members` is present. */
export function oneMember(discriminator: string, members: Record<string, string>): z.core.$ZodCheck<object> {
  const choices = Object.entries(members)
  return rule<object>((value, report) => {
    const chosen: unknown = Reflect.get(value, discriminator)
    if (typeof chosen !== 'string' || !Object.hasOwn(members, chosen)) return
    for (const [choice, field] of choices) {
      const present = Reflect.get(value, field) !== undefined
      if (choice === chosen && !present) report([field], `is missing; ${discriminator} ${choice} needs it`)
      if (choice !== chosen && present) {
        report(
          [field],
          `is not allowed with ${discriminator} ${chosen}; remove it, or write ${discriminator}: ${choice}`,
        )
      }
    }
  })
}

const TYPE_NAMES: Record<string, string> = { object: 'a mapping', record: 'a mapping', array: 'a list' }

/** Rewrites one of zod's built-in issues as a message that says what to write instead. */
export function describeIssue(issue: z.core.$ZodRawIssue): string | undefined {
  const { input } = issue
  switch (issue.code) {
    case 'invalid_type':
      return describeWrongType(input, issue.expected)
    case 'invalid_value': {
      const choices = issue.values.map(String)
      if (input === undefined) return `is missing; add one of ${choices.join(', ')}`
      const text = typeof input === 'string' ? input : quote(input)
      const meant = nearest(text, choices)
      const spacing = typeof input === 'string' && !meant ? spacingProblem(input) : undefined
      return spacing ?? `${quote(input)} is not allowed here; write ${meant ?? `one of ${choices.join(', ')}`}`
    }
    case 'too_big':
      if (Array.isArray(input)) return `has ${input.length} entries; keep at most ${issue.maximum}`
      if (typeof input === 'string') return `${quote(input)} is too long; use at most ${issue.maximum} characters`
      return `${quote(input)} is too large; write at most ${issue.maximum}`
    case 'too_small':
      if (Array.isArray(input)) return `is empty; add at least ${issue.minimum} entry`
      if (typeof input === 'string') return 'is empty; write a value'
      return `${quote(input)} is too small; write at least ${issue.minimum}`
    default:
      return undefined
  }
}

function describeWrongType(input: unknown, expected: string): string {
  const wanted = TYPE_NAMES[expected] ?? (expected === 'int' ? 'a whole number' : `a ${expected}`)
  if (input === undefined) return `is missing; add it, as ${wanted}`
  if (input === null) return `is empty; write ${wanted}, or remove the entry`
  const fault = `${quote(input)} is not ${wanted}`
  if (expected === 'array') {
    return `${fault}; ${typeof input === 'string' ? `write ${quoteList(splitEntries(input))}` : 'begin each entry with "- "'}`
  }
  if (expected === 'string' && typeof input === 'boolean') {
    return `${fault}; put it in quotes, as YAML reads yes, no, on, off, y and n as booleans`
  }
  if (expected === 'string' && typeof input === 'number') return `${fault}; put it in quotes`
  if (expected === 'boolean') return `${fault}; write true or false, without quotes`
  if (expected === 'number' || expected === 'int') return `${fault}; write a whole number, without quotes or a unit`
  return `${fault}; check its indentation and write ${wanted}`
}
