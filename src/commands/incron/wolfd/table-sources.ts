// Which files and directories a daemon takes its tables from.
import path from 'node:path'
import type { Config } from '../host/config.js'
import { ownTable } from '../host/user-directories.js'
import { isRoot, ownUid } from '../host/accounts.js'
import {
  inspectSystemTable,
  inspectTable,
  inspectUserTable,
  tablesIn,
  type Inspection,
} from '../host/inspect-tables.js'
import { causeOf, UserError } from '../errors.js'
import { configuredLock, lockOfTable } from './pid-lock.js'

/** Which tables a daemon runs. */
export interface TableSources {
  files: string[]
  systemDir?: string | undefined
  userDir?: string
  config: Config
  locks: string[]
}

export function tableSources(given: readonly string[], config: Config): TableSources {
  if (isRoot() && given.length === 0) {
    const { system_table_dir: systemDir, user_table_dir: userDir } = config
    return { files: [], systemDir, userDir, config, locks: [configuredLock(config)] }
  }
  const files = given.length > 0 ? [...new Set(given.map((file) => path.resolve(file)))] : [ownTable(config)]
  const systemDir = given.length === 0 && config.chosen.has('system_table_dir') ? config.system_table_dir : undefined
  const locks = config.chosen.has('lockfile_dir') ? [configuredLock(config)] : files.map(lockOfTable)
  if (new Set(locks).size < locks.length) throw new UserError('two of the files are one table; name it once')
  return { files, systemDir, config, locks }
}

/** Every path whose change can alter which tables the daemon runs. */
export function pathsToWatch({ files, systemDir, userDir, config }: TableSources): string[] {
  const users = userDir ? [userDir, config.allowed_users, config.denied_users, '/etc/passwd', '/etc/group'] : []
  return [...files, ...(systemDir ? [systemDir] : []), ...users]
}

/** Reads each file that may be a table. A directory that cannot be read is listed with its problem. */
export function inspectAll({ files, systemDir, userDir, config }: TableSources): Map<string, Inspection> {
  const tables = new Map(files.map((file) => [file, inspectTable(file, ownUid())]))
  const addAll = (dir: string, inspect: (file: string) => Inspection): void => {
    try {
      for (const file of tablesIn(dir)) tables.set(file, inspect(file))
    } catch (error) {
      tables.set(dir, { table: undefined, problems: [causeOf(error)] })
    }
  }
  if (systemDir) addAll(systemDir, (file) => inspectSystemTable(file, ownUid()))
  if (userDir) addAll(userDir, (file) => inspectUserTable(file, config))
  return tables
}
