import type { Case } from './case.js'
import { credentialCases } from './credentials.js'
import { listCases } from './lists.js'
import { originCases } from './origins.js'
import { responseCases } from './responses.js'
import { transferCases } from './transfers.js'
import { wildcardCases } from './wildcards.js'

export const CASES: readonly Case[] = [
  ...originCases,
  ...listCases,
  ...wildcardCases,
  ...credentialCases,
  ...responseCases,
  ...transferCases,
]
