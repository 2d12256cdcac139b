export const ON_BUSY = ['queue', 'restart', 'ignore', 'signal'] as const

/** What a change does while the command is running. */
export type OnBusy = (typeof ON_BUSY)[number]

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
  /** What only `wolfrun` can ask for. */
  extras?: Extras | undefined
}

export const EMIT_MODES = ['environment', 'stdio', 'file', 'json-stdio', 'json-file', 'none'] as const

export interface Extras {
  /** The command as it was typed, for a `shell` of `none`. */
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
}

export const RUN_DEBOUNCE = 50

/** What version control, editors and desktops leave in a tree. `4913` is vim's test of whether it can write. */
export const DEFAULT_IGNORES: readonly string[] = [
  '.git .hg .svn .bzr .jj _darcs .pijul .fslckout',
  '.*.sw? 4913 *~ .#* #*# *.kate-swp *___jb_tmp___ *___jb_old___ .idea .goutputstream-*',
  '.DS_Store Thumbs.db __pycache__',
].flatMap((group) => group.split(' '))
