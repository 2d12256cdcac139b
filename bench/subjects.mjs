// The watchers, each with its fastest settings that still report every file. `load()` gives a `start(dir, seen)`, which
// resolves once the tree is watched, with the pid of the process that does the work if that is another one.
import { execFileSync, spawn } from 'node:child_process'
import { once } from 'node:events'
import fs from 'node:fs'
import { createRequire } from 'node:module'
import net from 'node:net'
import path from 'node:path'
import { setTimeout as sleep } from 'node:timers/promises'
import { DROP_IN_SUBJECTS } from './drop-in-subjects.mjs'
import { CLI, onLines } from './measure.mjs'

const require = createRequire(import.meta.url)

function command(words, seen) {
  const child = spawn(words[0], words.slice(1), { stdio: ['ignore', 'pipe', 'pipe'] })
  process.on('exit', () => child.kill('SIGKILL'))
  onLines(child.stdout, seen)
  return child
}

async function announced(words, announcement, seen) {
  const child = command(words, seen)
  await new Promise((resolve) => onLines(child.stderr, (line) => announcement.test(line) && resolve()))
  return child.pid
}

const wolf = (options, resumed) => () => {
  const { watch } = require('..')
  return async (dir, seen) => {
    const watcher = watch(dir, options)
    await watcher.ready
    void (async () => {
      await resumed?.()
      for await (const event of watcher) seen(event.path)
    })()
  }
}

/** fswatch does not say when it is watching, so a file is touched until it is reported. */
const fswatch = (args) => () => async (dir, seen) => {
  const knock = path.join(dir, 'knock')
  let hasAnswered = false
  const child = command(['fswatch', '-r', ...args, dir], (line) => (line === knock ? (hasAnswered = true) : seen(line)))
  // oxlint-disable-next-line no-unmodified-loop-condition
  for (; !hasAnswered; await sleep(10)) fs.writeFileSync(knock, String(Date.now()))
  fs.rmSync(knock)
  return child.pid
}

async function loadWatchman() {
  const home = fs.mkdtempSync(path.join(process.env.WOLF_BENCH_DIR, 'watchman-'))
  fs.writeFileSync(`${home}/config`, JSON.stringify({ settle: 0 }))
  process.env.WATCHMAN_CONFIG_FILE = `${home}/config`
  const files = ['sockname', 'logfile', 'statefile', 'pidfile'].map((name) => `--${name}=${home}/${name}`)
  const server = command(['watchman', '--foreground', '--no-save-state', ...files], () => {})
  while (!fs.existsSync(`${home}/sockname`)) await sleep(1)
  const socket = net.connect(`${home}/sockname`)
  return async (dir, seen) => {
    onLines(socket, (line) => {
      const message = JSON.parse(line)
      if (message.subscription) message.files?.forEach(seen)
      else socket.emit('answer', message)
    })
    const ask = async (...request) => (socket.write(`${JSON.stringify(request)}\n`), (await once(socket, 'answer'))[0])
    await ask('watch', dir)
    const { clock } = await ask('query', dir, { expression: ['false'], fields: ['name'] })
    await ask('subscribe', dir, 'all', { since: clock, fields: ['name'], defer_vcs: false })
    return server.pid
  }
}

export const SUBJECTS = {
  ...DROP_IN_SUBJECTS,
  wolf: wolf({}),
  'wolf, fanotify': wolf({ backend: 'fanotify' }),
  'wolf, who': wolf({ who: true }),
  'wolf, polling': wolf({ backend: 'poll' }),
  'wolf, stalled': wolf({ onWarning() {} }, () => once(process, 'SIGUSR2')),
  'wolf command': () => (dir, seen) =>
    announced([process.execPath, CLI, '--verbose', '-R', dir], /watching/, (line) =>
      seen(line.slice(0, -"' (file)".length)),
    ),
  'fs.watch': () => (dir, seen) => void fs.watch(dir, (_, name) => seen(name)),
  '@parcel/watcher': () => {
    const { subscribe } = require('@parcel/watcher')
    return async (dir, seen) => {
      await subscribe(dir, (_, events) => events?.forEach((event) => seen(event.path)), { backend: 'inotify' })
    }
  },
  nsfw: () => {
    const nsfw = require('nsfw')
    return async (dir, seen) => {
      const report = (events) => events.forEach((event) => seen(event.file ?? event.newFile))
      globalThis.keptFromCollection = await nsfw(dir, report, { debounceMS: 1, errorCallback() {} })
      await globalThis.keptFromCollection.start()
    }
  },
  chokidar: async () => {
    const { watch } = await import('chokidar')
    return async (dir, seen) => {
      const watcher = watch(dir, { ignoreInitial: true, atomic: false }).on('error', () => {})
      await new Promise((resolve) => watcher.on('all', (_, file) => seen(file)).on('ready', resolve))
    }
  },
  inotifywait: () => (dir, seen) =>
    announced(
      ['inotifywait', '-mr', '-e', 'create,delete,move,modify,attrib', '--format', '%w%f', dir],
      /established/,
      seen,
    ),
  fswatch: fswatch(['--latency', '0.1', '--allow-overflow', '--event', 'Created', '--event', 'Updated']),
  'fswatch, polling': fswatch(['--monitor', 'poll_monitor', '--latency', '0.5']),
  watchman: loadWatchman,
  'bare loop': () => (dir, seen) => announced([`${import.meta.dirname}/tools/bare-loop`, dir], /ready/, seen),
}

/** The versions that a report names. */
export function versions(watchexec) {
  const printed = (file, flag) => {
    try {
      return execFileSync(file, [flag], { encoding: 'utf8' })
    } catch (error) {
      // inotifywait prints its version only with its help, and then fails.
      return error.stdout
    }
  }
  const tools = [
    ['inotifywait', '--help'],
    ['fswatch', '--version'],
    ['watchman', '--version'],
    [watchexec, '--version'],
  ]
  return [
    `Node ${process.versions.node}`,
    ...['@parcel/watcher', 'chokidar', 'nsfw'].map((name) => `${name} ${require('./package.json').dependencies[name]}`),
    ...tools.map(([file, flag]) => `${path.basename(file)} ${/\d+(\.\d+)+/.exec(printed(file, flag))[0]}`),
  ]
}
