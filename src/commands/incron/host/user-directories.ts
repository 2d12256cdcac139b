import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { attempt, UserError } from '../errors.js'
import type { Config } from './config.js'
import { ownUid } from './accounts.js'

export function ownName(): string {
  return attempt(`find the name of uid ${ownUid()}`, () => os.userInfo().username)
}

/** The specification has a relative path ignored. */
function xdgDir(variable: string): string | undefined {
  const dir = process.env[variable]
  return dir && path.isAbsolute(dir) ? dir : undefined
}

/** The table of the ordinary user who runs this process. */
export function ownTable(config: Config): string {
  if (config.chosen.has('user_table_dir')) return path.join(config.user_table_dir, ownName())
  const home = (): string => attempt('find the home directory; set HOME', () => os.homedir())
  return path.join(xdgDir('XDG_CONFIG_HOME') ?? path.join(home(), '.config'), 'wolf', 'incrontab')
}

/** A directory for locks that no other user can enter. */
export function privateLockDir(): string {
  const runtime = xdgDir('XDG_RUNTIME_DIR')
  // After su, the variable may still name the former user's.
  const isOwn = (dir: string): boolean => fs.existsSync(dir) && fs.statSync(dir).uid === ownUid()
  const dir = runtime && isOwn(runtime) ? path.join(runtime, 'wolfd') : path.join(os.tmpdir(), `wolfd-${ownUid()}`)
  attempt(`create ${dir}`, () => fs.mkdirSync(dir, { recursive: true, mode: 0o700 }))
  const stats = fs.lstatSync(dir)
  if (stats.isDirectory() && stats.uid === ownUid() && !(stats.mode & 0o077)) return dir
  throw new UserError(`${dir} is not a private directory of yours; remove it, or set XDG_RUNTIME_DIR`)
}
