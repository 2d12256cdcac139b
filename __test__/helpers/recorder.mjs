import fs from 'node:fs'
import path from 'node:path'
import { backends, watch } from 'wolf'
import { canRun, collapsed, until } from './basics.mjs'
import { relative } from './edit.mjs'

const UNPRIVILEGED = backends().map(({ name }) => name)
export const HAS_INOTIFY = UNPRIVILEGED.includes('inotify')
/** It needs CAP_SYS_ADMIN, which is bit 21, outside any user namespace. */
export const HAS_FANOTIFY =
  HAS_INOTIFY &&
  canRun(
    `grep -q 4294967295 /proc/self/uid_map && test $((0x$(sed -n 's/^CapEff:\t//p' /proc/self/status) >> 21 & 1)) = 1`,
  )
export const BACKENDS = HAS_FANOTIFY ? [...UNPRIVILEGED, 'fanotify'] : UNPRIVILEGED

/** Declares the test once for each backend of this build. */
export function onEachBackend(test, title, body) {
  for (const backend of BACKENDS) test(`${title} (${backend})`, (t) => body(t, { backend, pollInterval: 20 }))
}

/** A watcher whose events are kept. */
class Recorder {
  events = []
  warnings = []
  #sentinels = 0
  #backend

  constructor(t, dir, options, paths) {
    this.dir = dir
    this.#backend = BACKENDS.find((name) => name === options.backend) ?? BACKENDS[0]
    const onWarning = (warning) => warning.code === 'WOLF_FALLBACK' || this.warnings.push(warning)
    this.watcher = watch(paths, { pollInterval: 20, onWarning, ...options }, (event) => void this.events.push(event))
    t.teardown(() => this.watcher.close())
  }

  /** `type path` or `move old>new`, relative to the directory, without the sentinels. */
  get lines() {
    return this.#lines.filter((line) => !line.includes('sentinel-'))
  }

  get #lines() {
    const name = (full) => relative(this.dir, full)
    return this.events.map((it) => `${it.type} ${it.oldPath ? `${name(it.oldPath)}>` : ''}${name(it.path)}`)
  }

  /** Waits for the event with this line, and returns it. */
  async sees(line) {
    await until(
      () => this.#lines.includes(line),
      () => `no '${line}' in\n${this.#lines.slice(-50).join('\n')}`,
    )
    return this.events[this.#lines.indexOf(line)]
  }

  /** Returns the lines of all that has happened so far, and forgets them. `place` asks for sentinels, and says where. */
  async settled(place) {
    // Under notify a flush compares with the disk, which would hide a dead watch, and the system's events come later.
    if (this.#backend === 'notify' || place) await this.#seeSentinels(place)
    else await this.watcher.flush()
    const lines = collapsed(this.lines)
    this.taken = this.events.filter((event) => !event.path.includes('sentinel-'))
    this.events = []
    return lines
  }

  async #seeSentinels(place = (name) => name) {
    // A poll may find the first before an earlier change in another directory.
    for (const _ of [1, 2]) {
      const name = place(`sentinel-${++this.#sentinels}-${process.hrtime.bigint()}`)
      fs.writeFileSync(path.join(this.dir, name), '')
      await this.sees(`create ${name}`)
    }
  }
}

export async function record(t, dir, options = {}, paths = dir) {
  const recorder = new Recorder(t, dir, options, paths)
  await recorder.watcher.ready
  return recorder
}

export const ofType = (type, lines) => lines.filter((line) => line.startsWith(`${type} `))
