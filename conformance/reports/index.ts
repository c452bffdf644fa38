import { expectedFailures } from './expected-failures.js'
import { html } from './html.js'
import { junit } from './junit.js'
import { markdown } from './markdown.js'
import type { Report } from './report.js'
import { text } from './text.js'

/** JSON.stringify leaves C1 controls as they are, and a terminal acts on them. */
const json = ([run]: readonly Report[]): string =>
  `${JSON.stringify(run, null, 2).replace(/[^\n -~]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)}\n`

export const REPORTERS = { text, json, junit, html, markdown, 'expected-failures': expectedFailures }
