// The API of chokidar 6.
import path from 'node:path'
import { isWithin } from '../../shared/paths.js'
import { resolveOptions } from '../chokidar/options.js'
import { LITERAL, type VersionRules } from '../chokidar/version-differences.js'
import { BaseWatcher } from '../chokidar/watcher.js'
import type { ChokidarOptions, FSWInstanceOptions, MatcherObject, Paths } from './types.js'

export type * from './types.js'

const BACKENDS: readonly unknown[] = ['auto', 'native', 'native-recursive', 'polling']

/** An ignored path means the same entry however either is spelled. */
function testPlace({ path: given, recursive }: MatcherObject, cwd: string): (other: string) => boolean {
  const whole = path.resolve(cwd, given)
  return (other) => (recursive ? isWithin(whole, path.resolve(other)) : whole === path.resolve(other))
}

const RULES: VersionRules = {
  ...LITERAL,
  isAtomicWhenPolling: false,
  isReadyWhenEmpty: true,
  test: (given, cwd) => testPlace({ path: given }, cwd),
  testPlace,
}

/** Gives each setting under both its new name and its old one. */
function withBothNames(given: ChokidarOptions): FSWInstanceOptions {
  const { backend = 'auto', pollingInterval = given.interval, pollingBinaryInterval = given.binaryInterval } = given
  if (!BACKENDS.includes(backend)) throw new TypeError(`The backend must be one of ${BACKENDS.join(', ')}`)
  const wantsPolling = backend === 'polling' || given.usePolling === true
  const options = resolveOptions(
    { ...given, usePolling: wantsPolling, interval: pollingInterval, binaryInterval: pollingBinaryInterval },
    RULES.isAtomicWhenPolling,
  )
  const unpolled = backend === 'polling' ? 'auto' : backend
  return {
    ...options,
    backend: options.usePolling ? 'polling' : unpolled,
    pollingInterval: options.interval,
    pollingBinaryInterval: options.binaryInterval,
  }
}

/** Tells its listeners of changes to the paths that it is given. */
export class FSWatcher extends BaseWatcher {
  declare readonly options: FSWInstanceOptions

  constructor(options?: ChokidarOptions) {
    super(withBothNames(options ?? {}), RULES)
  }

  /** Watches more paths. One that does not exist yet is waited for. Throws once the watcher is closed. */
  override add(paths: Paths): this {
    if (this.closed) throw new Error('Cannot add paths to a closed FSWatcher. Start another with watch().')
    return super.add(paths)
  }
}

/** Watches files and directories. Paths are literal, never globs. */
export function watch(paths: Paths, options?: ChokidarOptions): FSWatcher {
  return new FSWatcher(options).add(paths)
}

export default { watch, FSWatcher }
