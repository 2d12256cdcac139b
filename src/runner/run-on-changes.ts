import { chosenType, exitWithSignal, startWatcher, dropEvent } from '../cli-kit/start-watcher.js'
import type { Settings } from '../cli-kit/settings.js'
import { ACKNOWLEDGES, type InternalWatcher } from '../api/options.js'
import type { Watcher, WatchEvent } from '../api/types.js'
import { ChildEnv } from './child-env.js'
import { DevLoop } from './dev-loop.js'
import type { ExitReason } from './shutdown.js'
import type { RunSettings } from './settings.js'
import { EVENTS_DIR_PREFIX } from './events-file.js'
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
  const childEnv = new ChildEnv(run, source.kindsOf)
  let exitReason: Exclude<ExitReason, 'asked'>
  try {
    const ignore = [settings.watch.ignore ?? [], `${EVENTS_DIR_PREFIX}*`].flat()
    // A file is complete some time after it was written, so only its mtime tells whether that was during a run.
    const stats = settings.watch.stats || settings.selection.types.includes('complete')
    const watch = { ...settings.watch, ignore, stats, [ACKNOWLEDGES]: true }
    const watcher = startWatcher({ ...settings, watch }) as InternalWatcher
    exitReason = await new DevLoop(settings, run, childEnv, {
      watcher,
      ready: watcher.ready.then(() => source.extend?.(watcher)),
      accepts:
        source.accepts ??
        ((event) =>
          chosenType(event, settings.selection) !== undefined || dropEvent(event, 'no flag asks for this type')),
    }).run()
  } finally {
    childEnv.remove()
  }
  if (exitReason instanceof Error) throw exitReason
  return typeof exitReason === 'number' ? exitReason : exitWithSignal(exitReason)
}
