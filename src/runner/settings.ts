export const ON_BUSY = ['queue', 'restart', 'ignore', 'signal'] as const

/** What a change does while the command is running. */
export type OnBusy = (typeof ON_BUSY)[number]

export const EMIT_MODES = ['environment', 'stdio', 'file', 'json-stdio', 'json-file', 'none'] as const

/** How `wolfrun` or `wolf --run` runs its command. */
export interface RunSettings {
  command: string
  /** `none` runs the command's words directly. */
  shell: string
  onBusy: OnBusy
  busySignal: NodeJS.Signals
  stopSignal: NodeJS.Signals
  /** Milliseconds from the stop signal to SIGKILL. */
  stopTimeout: number
  postpone: boolean
  clear: boolean
  quiet: boolean

  /** The program and its arguments, for a `shell` of `none`. */
  words: readonly string[]
  workdir: string | undefined
  env: Readonly<Record<string, string>>
  /** How the command is told of changes in watchexec's way. */
  emit: (typeof EMIT_MODES)[number]
  /** Milliseconds from the end of a burst to the run. */
  delay: number
  /** Milliseconds that a run may take. */
  timeout: number | undefined
  /** After which runs to exit. */
  exitAfter: 'none' | 'failure' | 'any'
  /** The keys work during a run too. */
  interactive: boolean
  /** Standard input has been read to its end, so the terminal takes its place. */
  isStdinFinished: boolean
  /** Clearing resets the terminal too. */
  resets: boolean
  bell: boolean
  colour: boolean | undefined
  /** Whether the keys in keys.ts are read from the terminal. */
  hasKeys: boolean
  /** Only SIGINT and SIGTERM end Wolf, and both as an orderly exit. Other signals go to the command. */
  forwardsSignals: boolean
  /** An orderly exit has the status of the last run, and not 0. */
  exitsWithLastStatus: boolean
  /** Each `node_modules/.bin` from the working directory up is put on the command's PATH. */
  addsBinsToPath: boolean
  /** `$WOLF_PATH` is set also when several files have changed. */
  alwaysSetsPath: boolean
  /** `$WOLF_PATH` when no changed file exists, as in the first run. */
  defaultPath: string | undefined
  /** If present, the status lines are written for a person at a terminal, and begin by saying what is `watched`. */
  shortLines: { watched: string } | undefined
  /** Each run gets a status line at its start, besides the one at its end. */
  announcesRuns: boolean
  /** For advice: whether an ignore glob with a slash starts at the working directory, and not at each watched path. */
  globsStartAtWorkdir: boolean
  /** For advice: this command's flags that drop the changes made during a run. */
  dropFlags: string
}

export const RUN_DEBOUNCE = 50
export const STOP_TIMEOUT = 10_000

/** What version control, editors and desktops leave in a tree. `4913` is vim's test of whether it can write. */
export const DEFAULT_IGNORES: readonly string[] = [
  '.git .hg .svn .bzr .jj _darcs .pijul .fslckout',
  '.*.sw? 4913 *~ .#* #*# *.kate-swp *___jb_tmp___ *___jb_old___ .idea .goutputstream-*',
  '.DS_Store Thumbs.db __pycache__',
].flatMap((group) => group.split(' '))
