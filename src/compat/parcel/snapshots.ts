// A snapshot is a state file that never moves on, so `changes` is only ever given a scratch copy.
import fs from 'node:fs/promises'
import os from 'node:os'
import path from 'node:path'
import { changes, WolfError } from '../../index.js'
import { warn } from '../warnings.js'
import { pathPattern, patternsOf, refuseFile } from './arguments.js'
import { Batch } from './batch.js'
import type { Event, Options } from './types.js'
import { isWithin } from '../../shared/paths.js'

async function withState<T>(work: (state: string) => Promise<T>): Promise<T> {
  const scratch = await fs.mkdtemp(path.join(os.tmpdir(), 'wolf-snapshot-'))
  try {
    return await work(path.join(scratch, 'state'))
  } finally {
    await fs.rm(scratch, { recursive: true, force: true })
  }
}

async function compare(dir: string, state: string, options: Options | undefined): Promise<Event[]> {
  const scratch = path.dirname(state)
  const ignore = [...patternsOf(dir, options), isWithin(dir, scratch) ? pathPattern(dir, scratch) : []].flat()
  await refuseFile(dir)
  const batch = new Batch()
  const events = ['create', 'delete', 'write'] as const
  for await (const found of changes(dir, { state, ignore, events, moves: false, onWarning: warn }).batches()) {
    // A file that took another's place is an update here, since nobody saw the rename.
    for (const { moved: _, ...event } of found) batch.add(event)
  }
  return batch.toEvents()
}

/** Saves what is in a directory now, for `getEventsSince`. Gives the snapshot's absolute path. */
export async function writeSnapshot(dir: string, snapshot: string, options?: Options): Promise<string> {
  const [full, file] = [path.resolve(dir), path.resolve(snapshot)]
  await withState(async (state) => {
    await compare(full, state, options)
    // Renamed into place, so that a crash leaves the last snapshot whole.
    const draft = `${file}.${path.basename(path.dirname(state))}`
    try {
      await fs.copyFile(state, draft)
      await fs.rename(draft, file)
    } finally {
      await fs.rm(draft, { force: true })
    }
  })
  return file
}

/** The net changes since the snapshot was written, sorted by path. The snapshot stays as it is. */
export async function getEventsSince(dir: string, snapshot: string, options?: Options): Promise<Event[]> {
  const [full, file] = [path.resolve(dir), path.resolve(snapshot)]
  return withState(async (state) => {
    await fs.writeFile(state, await fs.readFile(file))
    return compare(full, state, options).catch((error: unknown) => {
      if (!(error instanceof WolfError) || !/^WOLF_STATE_(DAMAGED|VERSION|ROOTS)$/.test(error.code)) throw error
      const summary = `'${file}' is not a snapshot that this Wolf wrote of '${full}'`
      throw new WolfError(error.code, summary, 'Take everything as changed, and write a new one.', file)
    })
  })
}
