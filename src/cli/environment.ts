// Reads the options of `serve` from CORSWAY_* environment variables.
import { type Command, InvalidArgumentError, type Option } from 'commander'
import { quote } from '../text/quote.js'

const variableOf = (flag: string): string => `CORSWAY_${flag.replace(/^--/, '').replaceAll('-', '_').toUpperCase()}`

/**
 * Matches a service link: Kubernetes sets CORSWAY_PORT=tcp://… in every pod whose namespace has a Service named
 * corsway.
 */
const SERVICE_LINK = /^(tcp|udp|sctp):\/\//

/**
 * Sets each option that is not on the command line from its environment variable. Commander 14's `.env()` is not used,
 * since it reads CORSWAY_ALLOW_CREDENTIALS=false as true.
 */
export function readEnvironment(command: Command): void {
  for (const option of command.options) {
    if (command.getOptionValueSource(option.attributeName()) === 'cli') continue
    const flag = option.long ?? ''
    for (const name of new Set([flag, flag.replace(/^--no-/, '--')].map(variableOf))) {
      // A service link overrides the value that the container image sets, so the image repeats it in NAME_FALLBACK.
      const text = process.env[SERVICE_LINK.test(process.env[name] ?? '') ? `${name}_FALLBACK` : name]?.trim()
      if (!text) continue
      try {
        const value = parse(option, text)
        command.setOptionValueWithSource(option.attributeName(), name.startsWith('CORSWAY_NO_') ? !value : value, 'env')
      } catch (error) {
        if (!(error instanceof InvalidArgumentError)) throw error
        command.error(`error: ${name}=${quote(text)} is invalid. ${error.message}`)
      }
    }
  }
}

function parse(option: Option, text: string): unknown {
  if (!option.required) {
    if (/^(true|1|yes|on|false|0|no|off)$/i.test(text)) return /^(true|1|yes|on)$/i.test(text)
    throw new InvalidArgumentError('Write true or false.')
  }
  // Split at commas, except inside a glob's {a,b} or a port list's [80,443].
  const values = option.variadic ? (text.match(/(?:\[[^\]]*\]|\{[^}]*\}|[^,\n])+/g) ?? []) : [text]
  return values.reduce<unknown>((earlier, value) => option.parseArg?.(value.trim(), earlier) ?? value, undefined)
}
