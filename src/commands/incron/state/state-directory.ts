// The directory of --state. Below `tables.d`, each table has a directory at its own path, which belongs to the user who
// runs the table. All above those belongs to wolfd's user, who makes and removes them but never reads what is in them.

import fs from 'node:fs'
import path from 'node:path'
import { entriesOf, entryAt, tryOrUndefined } from '../host/paths.js'
import { ownUid, type Account } from '../host/accounts.js'
import { ownershipProblems } from '../host/ownership-checks.js'
import { attempt, UserError } from '../errors.js'
import { isStateFile } from './journal.js'

export class StateStore {
  readonly dir: string

  /** Refuses a directory that cannot be used, or that others can change. */
  constructor(given: string) {
    const top = path.resolve(given)
    this.dir = path.join(top, 'tables.d')
    attempt(`use ${top} for --state`, () => {
      for (const dir of [top, this.dir]) {
        makeTraversable(dir)
        checkTrusted(dir)
      }
      fs.accessSync(this.dir, fs.constants.W_OK)
    })
  }

  /** Makes a table's directory. */
  stateDirOf(table: string, account: Account | undefined): string {
    const place = path.join(this.dir, table)
    const { uid = ownUid(), gid = -1 } = account ?? {}
    attempt(`make ${place}`, () => {
      makeTraversable(path.dirname(place))
      checkTrusted(path.dirname(place))
      const top = path.dirname(this.dir)
      if (account) fs.chmodSync(top, fs.statSync(top).mode | 0o011)
      // Another user has the name now.
      if (Number(entryAt(place)?.uid ?? uid) !== uid) this.forget(table)
      if (!entryAt(place)) {
        fs.mkdirSync(place, 0o700)
        fs.lchownSync(place, uid, gid)
      }
      const stats = fs.lstatSync(place)
      if (!stats.isDirectory() || stats.uid !== uid) throw new UserError(`${place} is in the way; remove it`)
      fs.chmodSync(place, 0o700)
    })
    return place
  }

  /** Goes no deeper than the directory, whose owner could make a deeper path lead anywhere. */
  forget(table: string): void {
    const place = path.join(this.dir, table)
    if (!entryAt(place)?.isDirectory() || !isTrusted(path.dirname(place))) return
    for (const file of entriesOf(place).filter(isStateFile)) tryOrUndefined(() => fs.unlinkSync(file))
    tryOrUndefined(() => fs.rmdirSync(place))
  }

  /** Forgets the tables that were removed from a directory while wolfd was down. */
  sweep(tableDir: string): void {
    if (!fs.existsSync(tableDir)) return
    const tables = entriesOf(path.join(this.dir, tableDir)).map((place) => path.join(tableDir, path.basename(place)))
    for (const table of tables) if (!entryAt(table)) this.forget(table)
  }
}

/** Makes directories that others can pass through but not list, whatever the umask. */
function makeTraversable(dir: string): void {
  if (fs.existsSync(dir)) return
  makeTraversable(path.dirname(dir))
  fs.mkdirSync(dir, 0o700)
  fs.chmodSync(dir, 0o711)
}

function checkTrusted(dir: string): void {
  const stats = fs.statSync(dir, { bigint: true })
  const [problem] = stats.isDirectory() ? ownershipProblems(dir, ownUid(), stats) : [`${dir} is not a directory`]
  if (problem) throw new UserError(`cannot keep state there: ${problem}`)
}

function isTrusted(dir: string): boolean {
  return tryOrUndefined(() => ownershipProblems(dir, ownUid(), fs.statSync(dir, { bigint: true })).length) === 0
}
