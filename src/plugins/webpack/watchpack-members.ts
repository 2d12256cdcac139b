// The members of webpack's own watcher, Watchpack, that other plugins reach for.
import { EventEmitter } from 'node:events'

interface FileWatcher {
  path: string
  directoryWatcher: object
  emit(): void
}

/** Like Watchpack, it emits `change` and `remove` with a file's path. */
export class WatchpackMembers extends EventEmitter {
  constructor(
    private readonly files: ReadonlySet<string>,
    private readonly noteChange: (file: string) => void,
  ) {
    super()
  }

  /** webpack-virtual-modules announces a module's new content by emitting `change` on one of these. */
  get fileWatchers(): FileWatcher[] {
    return [...this.files].map((path) => ({ path, directoryWatcher: {}, emit: () => this.noteChange(path) }))
  }
}
