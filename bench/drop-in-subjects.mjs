// Each drop-in and its original, on the same options. They are started as those in subjects.mjs are.
import { createRequire } from 'node:module'

// The originals are the checkout's own, which its tests compare with.
const require = createRequire(new URL('../package.json', import.meta.url))

const chokidar = (settings) => (name) => () => {
  const { watch } = require(name)
  return (dir, seen) =>
    new Promise((resolve, reject) => {
      const [paths, options] = settings(dir)
      const watcher = watch(paths, { ignoreInitial: true, ...options })
      watcher
        .on('all', (_, file) => seen(file))
        .on('error', reject)
        .on('ready', resolve)
    })
}

const parcel = (ignore) => (name) => () => {
  const { subscribe } = require(name)
  return async (dir, seen) => {
    await subscribe(dir, (_, events) => events.forEach((event) => seen(event.path)), { backend: 'inotify', ignore })
  }
}

/** All but the first of the ten directories at the top. */
const OTHERS = /\/dir-([2-9]|10)$/

/** `isPartial` where the options leave one of the ten directories at the top. */
export const USES = [
  { title: 'no filter', pair: ['wolf/chokidar', 'chokidar5'], start: chokidar((dir) => [dir]) },
  {
    title: 'a function of stats',
    pair: ['wolf/chokidar', 'chokidar5'],
    start: chokidar((dir) => [dir, { ignored: (path, stats) => stats?.isDirectory() && OTHERS.test(path) }]),
    isPartial: true,
  },
  {
    title: 'a glob',
    pair: ['wolf/chokidar3', 'chokidar3'],
    start: chokidar((dir) => [`${dir}/*-1/**/*`]),
    isPartial: true,
  },
  { title: 'no filter', pair: ['wolf/parcel', '@parcel/watcher'], start: parcel([]) },
  { title: 'a glob', pair: ['wolf/parcel', '@parcel/watcher'], start: parcel(['dir-{[2-9],10}/**']), isPartial: true },
]

export const namesOf = ({ title, pair }) => pair.map((name) => `${name}, ${title}`)

export const DROP_IN_SUBJECTS = Object.fromEntries(
  USES.flatMap((use) => namesOf(use).map((name, at) => [name, use.start(use.pair[at])])),
)
