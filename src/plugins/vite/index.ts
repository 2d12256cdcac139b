// A Vite plugin. Vite's dev server makes a watcher that does nothing if `server.watch` is null, and this plugin fills it in.
// The types name only what is used of Vite's, so that Wolf does not depend on Vite.
import type { EventEmitter } from 'node:events'
import path from 'node:path'
import { FSWatcher, type WatchOptions } from '../../compat/chokidar3/index.js'

interface Config {
  readonly root: string
  readonly mode: string
  readonly envDir: string | false
  readonly publicDir: string
  readonly configFileDependencies: readonly string[]
  readonly server: { watch?: object | null }
}

interface Server {
  readonly config: Config
  readonly watcher: Pick<EventEmitter, 'emit'> & { options: object }
}

interface Plugin {
  name: string
  apply: 'serve'
  configResolved: { order: 'post'; handler(config: Config): void }
  configureServer: { order: 'pre'; handler(server: Server): Promise<(() => void) | undefined> }
}

const EVENTS = ['add', 'addDir', 'change', 'unlink', 'unlinkDir', 'all', 'raw', 'error'] as const

/** What Vite watches from the start. It adds the files outside the root as it loads them. */
function firstPaths({ root, mode, envDir, publicDir, configFileDependencies }: Config): string[] {
  const envFiles =
    envDir === false
      ? []
      : ['', '.local', `.${mode}`, `.${mode}.local`].map((suffix) => path.join(envDir, `.env${suffix}`))
  return [root, ...configFileDependencies, ...envFiles, ...(publicDir ? [publicDir] : [])]
}

/** Resolves once no change can be lost. */
function connect({ config, watcher: theirs }: Server, given: WatchOptions): Promise<void> {
  const defaults = theirs.options as WatchOptions
  const ours = new FSWatcher({ ...defaults, ...given, ignored: [defaults.ignored ?? [], given.ignored ?? []].flat() })
  for (const name of EVENTS) (ours as EventEmitter).on(name, (...args: unknown[]) => theirs.emit(name, ...args))
  Object.assign(theirs, {
    options: ours.options,
    add(paths: string | string[]) {
      // A module that is still loading may add its file after the server has closed.
      if (!ours.closed) ours.add(paths)
      return theirs
    },
    unwatch(paths: string | string[]) {
      ours.unwatch(paths)
      return theirs
    },
    getWatched: () => ours.getWatched(),
    close: () => ours.close(),
  })
  return new Promise((resolve) => ours.add(firstPaths(config)).once('ready', resolve))
}

/** Makes Vite's dev server watch through Wolf: `plugins: [wolf()]`. */
function wolf(): Plugin {
  const watchOptions = new WeakMap<Config['server'], WatchOptions>()
  return {
    name: 'wolf',
    apply: 'serve',
    configResolved: {
      order: 'post',
      handler({ server }) {
        if (server.watch === null) return
        watchOptions.set(server, server.watch ?? {})
        server.watch = null
      },
    },
    configureServer: {
      order: 'pre',
      async handler(server) {
        const given = watchOptions.get(server.config.server)
        if (!given) return undefined
        // Other plugins read this to learn whether files are watched.
        server.config.server.watch = given
        await connect(server, given)
        // Vite calls this after the other plugins' hooks, in which they may listen for `ready`.
        return () => void server.watcher.emit('ready')
      },
    },
  }
}

wolf.default = wolf

export = wolf
