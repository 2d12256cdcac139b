import { invalid, ONCE, type InternalOptions } from './options.js'
import type { Changes, ChangesOptions, CloseOptions, Watcher, WatchEvent, WatchPath } from './types.js'
import { watch } from './watcher.js'

/**
 * What has changed since the last time that the state file was used. Nothing is watched, and the iteration ends by
 * itself. The work begins with the iteration, which any error rejects.
 *
 * @example
 * for await (const event of changes('src', { state: '.state' })) console.log(event.type, event.path)
 */
export function changes(paths: WatchPath | readonly WatchPath[], options: ChangesOptions): Changes {
  let watcher: Watcher | undefined
  const started = (): Watcher => {
    if (options?.state === undefined) {
      throw invalid(
        "changes() has no option 'state'",
        'Name a file in which to keep the tree from one run to the next.',
      )
    }
    const internal: InternalOptions = { ...options, persistent: true, [ONCE]: true }
    return (watcher ??= watch(paths, internal))
  }
  const close = async (how?: CloseOptions): Promise<void> => watcher?.close(how)
  return {
    [Symbol.asyncIterator]: (): AsyncIterableIterator<WatchEvent> => started()[Symbol.asyncIterator](),
    batches: () => started().batches(),
    close,
    [Symbol.asyncDispose]: () => close(),
  }
}
