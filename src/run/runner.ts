import { chosenType, dieOf, startWatcher } from '../command/session.js'
import type { Settings } from '../command/settings.js'
import { ACKNOWLEDGES, type InternalWatcher } from '../options.js'
import type { Watcher, WatchEvent } from '../types.js'
import { Briefing } from './briefing.js'
import { DevLoop } from './dev-loop.js'
import type { Ending } from './endings.js'
import type { RunSettings } from './settings.js'
import { SPOOL_PREFIX } from './spool.js'
import type { FsEvent } from './watchexec-events.js'

/** What a front end adds to the watching that its settings describe. */
export interface Source {
  /** Completes the watcher, once that is ready. */
  extend?(watcher: Watcher): Promise<void>
  accepts?(event: WatchEvent): boolean
  kindsOf?(event: WatchEvent): FsEvent[]
}

/** Runs the command on each change until Wolf is told to end, and returns its exit status. */
export async function runOnChanges(settings: Settings, run: RunSettings, source: Source = {}): Promise<number> {
  const briefing = new Briefing(run, source.kindsOf)
  let ending: Exclude<Ending, 'asked'>
  try {
    const ignore = [settings.watch.ignore ?? [], `${SPOOL_PREFIX}*`].flat()
    // A file is complete some time after it was written, so only its mtime tells whether that was during a run.
    const stats = settings.watch.stats || settings.selection.types.includes('complete')
    const watch = { ...settings.watch, ignore, stats, [ACKNOWLEDGES]: true }
    const watcher = startWatcher({ ...settings, watch }) as InternalWatcher
    ending = await new DevLoop(settings, run, briefing, {
      watcher,
      ready: watcher.ready.then(() => source.extend?.(watcher)),
      accepts: source.accepts ?? ((event) => chosenType(event, settings.selection) !== undefined),
    }).run()
  } finally {
    briefing.remove()
  }
  if (ending instanceof Error) throw ending
  return typeof ending === 'number' ? ending : dieOf(ending)
}
