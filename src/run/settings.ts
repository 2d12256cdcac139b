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
}

export const RUN_DEBOUNCE = 50

/** What version control, editors and desktops leave in a tree. `4913` is vim's test of whether it can write. */
export const LITTER: readonly string[] = [
  '.git .hg .svn .bzr .jj _darcs .pijul .fslckout',
  '.*.sw? 4913 *~ .#* #*# *.kate-swp *___jb_tmp___ *___jb_old___ .idea .goutputstream-*',
  '.DS_Store Thumbs.db __pycache__',
].flatMap((group) => group.split(' '))
