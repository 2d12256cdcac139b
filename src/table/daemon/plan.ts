import fs from 'node:fs'
import path from 'node:path'
import { checkAllowed } from '../host/access.js'
import type { Config } from '../host/config.js'
import type { FileContent } from '../host/files.js'
import { ownTable } from '../host/places.js'
import { accountNamed, isRoot, ownUid, type Account } from '../host/system.js'
import { readTrusted } from '../host/trust.js'
import { isAbsent, Refusal } from '../refusal.js'
import { configuredLock, lockOfTable } from './lock.js'

/** What editors and package managers leave beside a file. */
const LEFTOVER = /~$|^#.*#$|\.(?:sw[op]|dpkg-\w+|ucf-\w+|rpm(?:new|save|orig))$/

/** Which tables a daemon runs. */
export interface Plan {
  files: string[]
  systemDir?: string | undefined
  userDir?: string
  config: Config
  locks: string[]
}

export interface TableFile extends FileContent {
  /** For a user table: whose rights it runs with. */
  account?: Account
}

export function makePlan(given: readonly string[], config: Config): Plan {
  if (isRoot() && given.length === 0) {
    const { system_table_dir: systemDir, user_table_dir: userDir } = config
    return { files: [], systemDir, userDir, config, locks: [configuredLock(config)] }
  }
  const files = given.length > 0 ? [...new Set(given.map((file) => path.resolve(file)))] : [ownTable(config)]
  const systemDir = given.length === 0 && config.chosen.has('system_table_dir') ? config.system_table_dir : undefined
  const locks = config.chosen.has('lockfile_dir') ? [configuredLock(config)] : files.map(lockOfTable)
  if (new Set(locks).size < locks.length) throw new Refusal('two of the files are one table; name it once')
  return { files, systemDir, config, locks }
}

/** Every path whose change can alter what the plan runs. */
export function pathsToWatch({ files, systemDir, userDir, config }: Plan): string[] {
  const users = userDir ? [userDir, config.allowed_users, config.denied_users, '/etc/passwd', '/etc/group'] : []
  return [...files, ...(systemDir ? [systemDir] : []), ...users]
}

/** For each file that may be a table, a function that reads it or refuses it. A directory that fails is listed so too. */
export function tablesOf({ files, systemDir, userDir, config }: Plan): Map<string, () => TableFile | undefined> {
  const tables = new Map(files.map((file) => [file, (): TableFile | undefined => readTrusted(file, ownUid())]))
  const addAll = (dir: string, read: (file: string) => TableFile | undefined): void => {
    try {
      for (const file of visibleFiles(dir)) tables.set(file, () => read(file))
    } catch (error) {
      tables.set(dir, () => {
        throw error
      })
    }
  }
  if (systemDir) addAll(systemDir, readSystemTable)
  if (userDir) addAll(userDir, (file) => readUserTable(file, config))
  return tables
}

function visibleFiles(dir: string): string[] {
  try {
    const names = fs.readdirSync(dir).filter((name) => !name.startsWith('.'))
    return names.toSorted().map((name) => path.join(dir, name))
  } catch (error) {
    if (isAbsent(error)) return []
    throw error
  }
}

function readSystemTable(file: string): TableFile | undefined {
  const name = path.basename(file)
  if (LEFTOVER.test(name)) throw new Refusal('it is named like a backup; rename it if it is meant to run')
  if (name.includes('\ufffd')) throw new Refusal('its name is not UTF-8; rename it')
  return readTrusted(file, ownUid())
}

function readUserTable(file: string, config: Config): TableFile | undefined {
  const account = accountNamed(path.basename(file))
  // Some directory services answer to several spellings, of which a deny file would list one.
  if (account.name !== path.basename(file)) throw new Refusal(`its user is called ${account.name}; rename it so`)
  checkAllowed(account.name, config)
  const found = readTrusted(file, account.uid, true)
  return found && { ...found, account }
}
