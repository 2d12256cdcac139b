// Refuses a file that someone other than its owner or root could have written or replaced.
import fs from 'node:fs'
import path from 'node:path'
import { isAbsent, suggestCommand, UserError } from '../errors.js'
import { readRegular, type FileContent } from './read-file.js'
import { realPath } from './paths.js'
import { isRoot, system } from './accounts.js'

const STICKY = 0o1000
/** Linux gives up after as many. */
const MAX_LINKS = 40

/** Reads a file that only root and `owner` can have written or put where it is. Gives nothing if there is none. */
export function readTrusted(file: string, owner: number): FileContent | undefined {
  const found = readRegular(file, false)
  try {
    const [problem] = found ? ownershipProblems(file, owner, found.stats) : []
    if (problem) throw new UserError(problem)
    return found
  } catch (error) {
    if (isAbsent(error)) return undefined
    throw error
  }
}

/** Each way in which someone other than root and `owner` can change an entry. `stats` are those of it once opened. */
export function ownershipProblems(file: string, owner: number, stats: fs.BigIntStats): string[] {
  // The way may have led elsewhere when the file was opened.
  const opened = { uid: Number(stats.uid), gid: Number(stats.gid), mode: Number(stats.mode) }
  return [
    ...new Set([
      ...problemsOnWay(path.resolve(file), owner),
      ...problemsOf(realPath(path.resolve(file)), opened, owner),
    ]),
  ]
}

/** Whoever can rename a directory or a link on the way can swap the file. */
function* problemsOnWay(file: string, owner: number): Generator<string> {
  const names = file.split('/').toReversed()
  let [here, links] = ['/', 0]
  while (names.length > 0) {
    const next = path.join(here, names.pop()!)
    const stats = fs.lstatSync(next)
    yield* problemsOf(next, stats, owner)
    if (!stats.isSymbolicLink()) {
      here = next
      continue
    }
    if (++links > MAX_LINKS) throw new UserError('its path is a loop of symbolic links')
    const target = fs.readlinkSync(next)
    names.push(...target.split('/').toReversed())
    if (path.isAbsolute(target)) here = '/'
  }
}

function* problemsOf(
  entry: string,
  { uid, gid, mode }: Pick<fs.Stats, 'uid' | 'gid' | 'mode'>,
  owner: number,
): Generator<string> {
  // In a user namespace, what is root's has another number.
  if (uid !== 0 && uid !== owner && uid !== fs.statSync('/').uid) {
    const rightful = owner === 0 ? 'root' : `root or uid ${owner}`
    // A directory on the way may be someone's home.
    const advice = (mode & fs.constants.S_IFMT) === fs.constants.S_IFDIR ? 'use another place, or' : 'if you trust it,'
    yield `${entry} belongs to uid ${uid}, not ${rightful}; ${advice} ${suggestCommand(`chown -h ${owner}`, entry)}`
  }
  const type = mode & fs.constants.S_IFMT
  // In a sticky directory, only an entry's owner can replace it.
  if (type === fs.constants.S_IFLNK || (type === fs.constants.S_IFDIR && mode & STICKY)) return
  if (mode & 0o002) yield `anyone can write to ${entry}; ${suggestCommand('chmod go-w', entry)}`
  else if (mode & 0o020 && !isOwnGroup(gid, owner))
    yield `its group can write to ${entry}; ${suggestCommand('chmod g-w', entry)}`
}

/** Where each user has a group to themselves, the usual umask lets it write. Root's daemon makes no such allowance. */
function isOwnGroup(gid: number, owner: number): boolean {
  if (isRoot()) return false
  const group = system().findGroup(gid)
  const account = group && system().findAccount(group.name)
  return !!account && account.uid === owner && account.gid === gid && group.members.every((it) => it === account.name)
}
