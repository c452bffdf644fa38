// What every app here does. `/case/N` answers by a row of the shared table, and any other path has the policy below.
import cases from './cases.js'

const pathOf = (url) => new URL(url, 'http://a').pathname
const caseOf = (url) => cases[/^\/case\/(\d+)$/.exec(pathOf(url))?.[1]]

export const POLICY = { allowOrigins: ['https://app.test'], enforce: true }
export const policyFor = (url) => caseOf(url)?.policy ?? POLICY

const reasons = []
export const onDecision = ({ reason }) => reasons.push(reason)

/** Throws for `/throw`. For `/stream`, the body is to be sent and the response left open. */
export function answerFor(url) {
  const path = pathOf(url)
  if (path === '/throw') throw new Error('boom')
  const body = path === '/reasons' ? reasons.join() : 'app'
  return { headers: caseOf(url)?.sets ?? {}, body, open: path === '/stream' }
}

export const announce = (port) => console.log(`listening on ${port}`)
