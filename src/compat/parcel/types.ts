/** Accepted and not used: Wolf chooses for each mount. */
export type BackendType = 'fs-events' | 'watchman' | 'inotify' | 'kqueue' | 'windows' | 'brute-force'

/** A rename is a `delete` and a `create`. */
export type EventType = 'create' | 'update' | 'delete'

/** The net change of one entry. */
export interface Event {
  /** Absolute. */
  path: string
  type: EventType
}

/** The settings of every function. */
export interface Options {
  /** Paths, and globs or expressions for the path below the directory. An ignored directory costs no watch. */
  ignore?: readonly (string | RegExp)[] | undefined
  backend?: BackendType | undefined
}

/** Gets each batch, sorted by path, or the error that has ended the subscription. */
export type SubscribeCallback = (error: Error | null, events: Event[]) => unknown

/** What `subscribe` gives. */
export interface AsyncSubscription {
  /** Resolves once the watches are freed. Needs no `this`. */
  unsubscribe(): Promise<void>
}
