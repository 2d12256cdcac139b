import path from 'node:path'
import { causeOf, quoted, UserError } from '../errors.js'
import { meaningfulLines, type Line } from '../syntax/lines.js'
import { readRegular } from './read-file.js'
import { isRoot } from './accounts.js'
import { readTrusted } from './ownership-checks.js'

const DEFAULT_FILE = '/etc/incron.conf'

const DEFAULTS = {
  system_table_dir: '/etc/incron.d',
  user_table_dir: '/var/spool/incron',
  allowed_users: '/etc/incron.allow',
  denied_users: '/etc/incron.deny',
  lockfile_dir: '/var/run',
  lockfile_name: 'incrond',
  editor: '',
}

type Key = keyof typeof DEFAULTS

export type Config = Record<Key, string> & {
  /** The settings made by a file that was named with -f. Only these move an ordinary user's tables and lock. */
  chosen: ReadonlySet<Key>
}

export const DEFAULT_CONFIG: Config = { ...DEFAULTS, chosen: new Set() }

export function readConfig(given: string | undefined): Config {
  const file = given ?? DEFAULT_FILE
  const lines = isRoot() || given ? linesOf(file) : readableLinesOf(file)
  if (!lines && given !== undefined) throw new UserError(`${file}: there is no such configuration file`)
  const settings = (lines ?? []).flatMap((line) => settingOn(line, file))
  return { ...DEFAULTS, ...Object.fromEntries(settings), chosen: new Set(given ? settings.map(([key]) => key) : []) }
}

/** The lines of a configuration or a list of users, if the file exists. */
export function linesOf(file: string): Line[] | undefined {
  try {
    const found = isRoot() ? readTrusted(file, 0) : readRegular(file, false)
    return found && meaningfulLines(found.content)
  } catch (error) {
    throw new UserError(`cannot use ${file}: ${causeOf(error)}`)
  }
}

/** The system's file may be closed to users, who need nothing from it. */
function readableLinesOf(file: string): Line[] | undefined {
  try {
    return linesOf(file)
  } catch {
    return undefined
  }
}

function settingOn({ number, text, isValid }: Line, file: string): [Key, string][] {
  const refuse = (message: string): never => {
    throw new UserError(`${file}:${number}: ${message}`)
  }
  const equals = text.indexOf('=')
  if (!isValid) refuse('the line is not UTF-8; save the file as UTF-8')
  if (equals < 0) refuse(`${quoted(text)} is not a setting; write <name> = <value>`)
  const [key, written] = [text.slice(0, equals).trim().toLowerCase(), text.slice(equals + 1).trim()]
  // A misspelt directory would otherwise run the tables in the default one.
  if (!Object.hasOwn(DEFAULTS, key)) refuse(`unknown setting ${quoted(key)}; use ${Object.keys(DEFAULTS).join(', ')}`)
  if (key === 'editor') return [[key, written]]
  const value = written.replace(/^(["'])(.*)\1$/, '$2')
  if (value === '') refuse(`${key} has no value; give one, or remove the line`)
  if (/\s#/.test(value)) refuse('a comment must have a line to itself')
  return [[key as Key, key === 'lockfile_name' ? value : path.resolve(value)]]
}
