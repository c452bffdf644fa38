import t from 'tap'
import { CASES } from '../../dist/conformance/cases/index.js'
import { selectCases } from '../../dist/conformance/cases/select.js'

const ALL = CASES.map(({ id }) => id)
const selected = (...globs) => selectCases(globs).map(({ id }) => id)

t.test('every pattern counts, negated or not, in any order', async (t) => {
  const table = [
    [[], /./],
    [['vary', 'head/*'], /^(vary|head)\//],
    [['!vary'], /^(?!vary\/)/],
    [['!vary/**', '!origin/**'], /^(?!(vary|origin)\/)/],
    [['!vary/*', '!origin/port-*', '!head/exposed'], /^(?!vary\/|origin\/port-|head\/exposed$)/],
    [['!{vary,head}'], /^(?!(vary|head)\/)/],
    [['origin', '!origin/port-*', '!**/preflight'], /^origin\/(?!port-).*\/actual$/],
    [['!vary/merged*', 'vary'], /^vary\/(?!merged)/],
    [['vary/!(merged*)'], /^vary\/(?!merged)/],
    [['!(vary|origin)'], /^(?!(vary|origin)\/)/],
    [['!(vary)', '!(origin)/**'], /^(?!(vary|origin)\/)/],
  ]
  for (const [globs, pattern] of table) {
    const ids = ALL.filter((id) => pattern.test(id))
    t.strictSame(selected(...globs), ids, globs.join(' ') || 'no pattern')
  }
})

t.test('a pattern that matches nothing is refused, and so is a run of no cases', async (t) => {
  for (const glob of ['varry', '!varry', '!', '', '!!vary'])
    t.throws(() => selected('head', glob), { message: `no case matches "${glob}"` })
  t.throws(() => selected('vary/star', '!vary'), /leave no case to run/)
  t.throws(() => selected('!**'), /leave no case to run/)
})
