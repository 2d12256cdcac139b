import fs from 'node:fs'
import path from 'node:path'
import { isAbsent, Refusal } from '../refusal.js'
import { readRegular, type FileContent } from './files.js'
import { isRoot, system } from './system.js'

const STICKY = 0o1000
/** Linux gives up after as many. */
const MOST_LINKS = 40

/** Reads a file that only root and `owner` can have written or put where it is. Gives nothing if there is none. */
export function readTrusted(file: string, owner: number, noLinks = false): FileContent | undefined {
  const found = readRegular(file, noLinks)
  if (!found) return undefined
  try {
    checkWay(path.resolve(file), owner)
  } catch (error) {
    if (isAbsent(error)) return undefined
    throw error
  }
  // The way may have led elsewhere when the file was opened.
  const { uid, gid, mode } = found.stats
  checkEntry(file, { uid: Number(uid), gid: Number(gid), mode: Number(mode) }, owner)
  return found
}

/** Whoever can rename a directory or a link on the way can swap the file. */
function checkWay(file: string, owner: number): void {
  const names = file.split('/').toReversed()
  let [here, links] = ['/', 0]
  while (names.length > 0) {
    const next = path.join(here, names.pop()!)
    const stats = fs.lstatSync(next)
    checkEntry(next, stats, owner)
    if (!stats.isSymbolicLink()) {
      here = next
      continue
    }
    if (++links > MOST_LINKS) throw new Refusal('its path is a loop of symbolic links')
    const target = fs.readlinkSync(next)
    names.push(...target.split('/').toReversed())
    if (path.isAbsolute(target)) here = '/'
  }
}

function checkEntry(entry: string, { uid, gid, mode }: Pick<fs.Stats, 'uid' | 'gid' | 'mode'>, owner: number): void {
  // In a user namespace, what is root's has another number.
  if (uid !== 0 && uid !== owner && uid !== fs.statSync('/').uid) {
    const rightful = owner === 0 ? 'root' : `root or uid ${owner}`
    throw new Refusal(`${entry} belongs to uid ${uid}; give it to ${rightful} with chown, or use another place`)
  }
  const type = mode & fs.constants.S_IFMT
  // In a sticky directory, only an entry's owner can replace it.
  if (type === fs.constants.S_IFLNK || (type === fs.constants.S_IFDIR && mode & STICKY)) return
  if (mode & 0o002) throw new Refusal(`anyone can write to ${entry}; take that away with 'chmod go-w'`)
  if (mode & 0o020 && !isOwnGroup(gid, owner)) {
    throw new Refusal(`its group can write to ${entry}; take that away with 'chmod g-w'`)
  }
}

/** Where each user has a group to themselves, the usual umask lets it write. Root's daemon makes no such allowance. */
function isOwnGroup(gid: number, owner: number): boolean {
  if (isRoot()) return false
  const group = system().findGroup(gid)
  const account = group && system().findAccount(group.name)
  return !!account && account.uid === owner && account.gid === gid && group.members.every((it) => it === account.name)
}
