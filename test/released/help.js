import { corsway } from '../support/cli.js'

/** `<a...>` becomes `<...>`: the name of a value may change, and its form may not. */
const formOf = (text = '') => text.trim().replace(/(?<=[<[])[^ ]*?(?=(\.\.\.)?[>\]]( |$))/g, '')

/** A command's arguments and options, as its `--help` gives them. Each option has an entry for each of its spellings. */
export async function interfaceOf(command) {
  const { stdout } = await corsway([...command.split(' ').slice(1), '--help'])
  const options = {}
  // A description may wrap onto further lines.
  for (const line of stdout.replace(/\n {8,}/g, ' ').split('\n')) {
    const [, short, long, value, text] = /^ {2}(?:(-\w), )?(--[\w-]+)( [<[].*?[>\]](?= {2}))? +(.*)/.exec(line) ?? []
    if (!long) continue
    const choices = /\(choices: ((?:"\w+",? ?)+)/.exec(text)?.[1].match(/\w+/g)
    const fallback = /default: ("[^"]*"|\d+)[,)]/.exec(text)?.[1]
    const option = {
      value: formOf(value?.replace(': value', '')),
      ...(choices && { choices }),
      ...(fallback && { default: JSON.parse(fallback) }),
    }
    for (const name of [short, long].filter(Boolean)) options[name] = option
  }
  const [, operands] = new RegExp(`^Usage: ${command} \\[options\\](.*)`).exec(stdout)
  return { arguments: formOf(operands), options }
}
