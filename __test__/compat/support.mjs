import { once } from 'node:events'
import path from 'node:path'
import { until } from '../helpers/basics.mjs'
import { relative } from '../helpers/edit.mjs'

class Heard {
  lines = []

  /** Waits for these lines, in any order, and takes out all that has been heard by then. */
  async take(...expected) {
    await until(
      () => expected.every((line) => this.lines.includes(line)),
      () => `${expected.join(', ')} among: ${this.lines.join(', ')}`,
    )
    return this.lines.splice(0)
  }
}

/** Starts a chokidar, real or not. Its lines are `EVENT PATH`, with the path from `dir`. */
export async function startChokidar(t, { watch }, dir, paths, options) {
  const heard = new Heard()
  const watcher = watch(paths, options)
  t.teardown(() => watcher.close())
  const shown = (file) => (path.isAbsolute(file) ? relative(dir, file) || '.' : `./${file.replaceAll(path.sep, '/')}`)
  watcher.on('all', (name, file) => heard.lines.push(`${name} ${shown(file)}`))
  await once(watcher, 'ready')
  return Object.assign(heard, { watcher })
}

/** The same for a @parcel/watcher. */
export async function startParcel(t, { subscribe }, dir, options) {
  const heard = new Heard()
  const callback = (error, events) => heard.lines.push(...(error ? [String(error)] : linesOf(dir, events)))
  // Unless it is told otherwise, the real one uses Watchman where that is installed.
  const { unsubscribe } = await subscribe(dir, callback, { backend: 'inotify', ...options })
  t.teardown(unsubscribe)
  return Object.assign(heard, { unsubscribe })
}

export const linesOf = (dir, events) => events.map((event) => `${event.type} ${relative(dir, event.path) || '.'}`)

export const distinct = (lines) => [...new Set(lines)].toSorted()
