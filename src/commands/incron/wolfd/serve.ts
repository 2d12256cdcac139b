// The daemon's main loop: it reloads tables when they change, and handles signals.
import { watch } from '../../../api/watcher.js'
import type { Settings } from '../jobs/table-runner.js'
import { counted, type DaemonLog, type Log } from '../log.js'
import { causeOf } from '../errors.js'
import type { StateStore } from '../state/state-directory.js'
import { pathsToWatch, type TableSources } from './table-sources.js'
import { TableReloader } from './table-reloader.js'
import { listenBeside } from './control-socket.js'

/** Long enough for an editor that renames a file away to put the new one in its place. */
const RELOAD_DELAY = 150
/** A stream of changes puts a reload off by no more than this. */
const MAX_RELOAD_DELAY = 1000

/** Runs the tables of `sources` until a signal stops the daemon. */
export async function serve(
  sources: TableSources,
  settings: Settings,
  store: StateStore | undefined,
  output: DaemonLog,
): Promise<void> {
  const { log } = output
  const tables = new TableReloader(sources, settings, store, output)
  let pending: { timer: NodeJS.Timeout; since: number } | undefined
  let isForced = false

  const refresh = (): void => {
    const force = isForced
    ;[pending, isForced] = [undefined, false]
    if (tables.refresh(force)) refreshSoon()
  }
  const refreshSoon = (): void => {
    pending ??= { timer: setTimeout(refresh, RELOAD_DELAY), since: performance.now() }
    if (performance.now() - pending.since < MAX_RELOAD_DELAY) pending.timer.refresh()
  }

  const stopped = new Promise<void>((resolve) => {
    let signals = 0
    const stop = (signal: NodeJS.Signals): void => {
      log(`${signal}: ${signals === 0 ? 'stopping' : 'ending the jobs'}`)
      if (signals++ === 0) resolve(tables.stop())
      else tables.abort()
    }
    process.on('SIGTERM', stop).on('SIGINT', stop)
  })
  process.on('SIGHUP', () => {
    log('SIGHUP: reloading')
    isForced = true
    refreshSoon()
  })
  // Without a listener, this would make Node open a debugger to every user of the machine.
  process.on('SIGUSR1', () => {})

  const start = async (): Promise<void> => {
    for (const lock of sources.locks) {
      await listenBeside(lock, (request) => tables.answer(request)).catch((error: unknown) =>
        log(
          `warning: --status and --retry will not work, since no socket can be made beside ${lock}: ${causeOf(error)}`,
        ),
      )
    }
    await watchPaths(pathsToWatch(sources), refreshSoon, log)
    refresh()
    log(`ready: running ${counted(await tables.loaded(), 'table')} as process ${process.pid}`)
  }
  await Promise.race([start().then(() => stopped), stopped])
  log('stopped')
  await output.drained()
}

async function watchPaths(paths: readonly string[], onChange: () => void, log: Log): Promise<void> {
  const onWarning = (warning: Error): void => log(`warning: ${warning.message}`)
  const watcher = watch([], { recursive: false, allowMissing: true, followSymlinks: true, onWarning }, onChange)
  const explain = (error: unknown): void => log(`warning: ${causeOf(error)} A change to it needs SIGHUP.`)
  await Promise.all(paths.map((path) => watcher.add(path).catch(explain)))
}
