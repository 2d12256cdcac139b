/** The stable name of an error or warning. docs/api.md explains each. */
export type WolfErrorCode =
  | 'ENOENT'
  | 'ENOTDIR'
  | 'EACCES'
  | 'WOLF_IO'
  | 'WOLF_INVALID_OPTION'
  | 'WOLF_BAD_PATTERN'
  | 'WOLF_IGNORE_FILE'
  | 'WOLF_UNSUPPORTED'
  | 'WOLF_STATE_IO'
  | 'WOLF_STATE_DAMAGED'
  | 'WOLF_STATE_VERSION'
  | 'WOLF_STATE_ROOTS'
  | 'WOLF_STATE_LOCKED'
  | 'WOLF_CLOSED'
  | 'WOLF_NO_BINARY'
  | 'WOLF_INTERNAL'
  | 'WOLF_OVERFLOW'
  | 'WOLF_WATCH_LIMIT'
  | 'WOLF_LINK_LIMIT'
  | 'WOLF_UNREADABLE'
  | 'WOLF_PATTERN'
  | 'WOLF_GIT'
  | 'WOLF_NO_EFFECT'
  | 'WOLF_FALLBACK'

/** An error or a warning from Wolf. Its message is the summary and then the remedy. */
export class WolfError extends Error {
  override readonly name = 'WolfError'
  /** `'watch'` if a path that was given cannot be watched, as on the errors of `fs.watch`. */
  declare readonly syscall?: 'watch'

  constructor(
    /** A name that programs can rely on. */
    readonly code: WolfErrorCode,
    /** What went wrong, on one line. */
    readonly summary: string,
    /** What to do about it. */
    readonly remedy: string,
    /** The path concerned, if there is one. */
    readonly path?: string,
  ) {
    super(`${summary}. ${remedy}`)
  }
}
