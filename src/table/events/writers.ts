import fs from 'node:fs'
import { setImmediate as nextTurn } from 'node:timers/promises'
import type { Bytes } from '../bytes.js'
import { entriesOf } from './disk.js'

const LONGEST_TURN = 10

export function fileIdentity(stats: fs.BigIntStats): string {
  return `${stats.dev}:${stats.ino}`
}

/**
 * The identities of the files with one of these names that a process has open for writing. This asks /proc, where only
 * root sees other users' processes. Opening the files to ask for a lease would itself be an event.
 */
export async function filesBeingWritten(names: ReadonlySet<Bytes>): Promise<Set<string>> {
  const found = new Set<string>()
  let turnEnds = performance.now() + LONGEST_TURN
  for (const home of entriesOf('/proc').filter((path) => /^\/proc\/\d+$/.test(path))) {
    for (const link of entriesOf(`${home}/fd`)) {
      try {
        const target = fs.readlinkSync(link, 'latin1')
        // The link's own mode tells how the file was opened.
        if (names.has(target.slice(target.lastIndexOf('/') + 1)) && fs.lstatSync(link).mode & fs.constants.S_IWUSR) {
          found.add(fileIdentity(fs.statSync(link, { bigint: true })))
        }
      } catch {
        // Closed meanwhile.
      }
      if (performance.now() < turnEnds) continue
      await nextTurn()
      turnEnds = performance.now() + LONGEST_TURN
    }
  }
  return found
}

/** Whether `filesBeingWritten` is likely to see whoever writes to this file. */
export function canSeeWriters(stats: fs.BigIntStats): boolean {
  const uid = process.geteuid?.()
  return process.platform === 'linux' && (uid === 0 || uid === Number(stats.uid))
}
