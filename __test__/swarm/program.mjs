// One random program: a seed picks the options, and a sequence of calls and changes. After each flush, the events must
// replay to what is on disk.
import fs from 'node:fs'
import os from 'node:os'
import path from 'node:path'
import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises'
import { inspect } from 'node:util'
import { watch } from 'wolf'
import { populate, until } from '../helpers/basics.mjs'
import { seededRandom } from '../helpers/changer.mjs'
import { relative } from '../helpers/edit.mjs'
import { Consumer } from './consumer.mjs'
import { Disk, isInjected, uninjected } from './disk.mjs'
import { RULE_FILES, pick, rootOptions, watcherOptions } from './options.mjs'

const ROOTS = ['tree', 'tree', 'tree/a', 'tree/a', 'tree/a/a', 'tree/b', 'other']
const STEPS = 24
/** Made before the start, and never changed. */
const UNTOUCHED = 'tree/still/x.log'

/** Until an ignore file has been read, what it names is reported. Afterwards that is dropped without a `delete`. */
const BY_UNREAD_RULES = /\/c[/ :]|is not empty$/

const show = (value) => inspect(value, { breakLength: Infinity, compact: true })

class Program {
  lines = []
  /** The options that apply to each root, and those that `add` was given for the later ones. */
  #roots = new Map()
  #added = new Map()
  #watcher

  constructor(base, seed, hasFailingCalls) {
    this.base = base
    this.hasFailingCalls = hasFailingCalls
    // The first numbers of neighboring seeds are alike.
    this.random = seededRandom(((seed * 7919) % 2_147_483_646) + 1)
    for (let n = 0; n < 3; n++) this.random(2)
    this.log = (line) => this.lines.push(line)
    this.disk = new Disk(base, this.random, this.random(3) === 0, this.log)
    this.consumer = new Consumer(this.disk, this.log)
    this.options = watcherOptions(this.random, base)
    // Reading git's rules takes so many calls that one would fail at each attempt.
    if (hasFailingCalls) delete this.options.gitignore
    this.isSlow = this.random(4) === 0
  }

  async run() {
    const files = { ...RULE_FILES, [UNTOUCHED]: '0', 'other/': '', 'outside/': '', 'targets/': '' }
    uninjected(() => populate(this.base, files))
    this.#change(this.random(20))
    this.firstRoots = [...new Set([pick(this.random, ROOTS), pick(this.random, ROOTS)].slice(this.random(2)))]
    for (const root of this.firstRoots) this.#roots.set(root, this.options)
    if (!this.options.initial) this.consumer.tree = this.disk.read(this.#roots)
    await this.#start()
    if (this.options.initial) await this.#noteRootDirectories()
    for (let step = 0; step < STEPS; step++) await this.#step()
    await this.#check()
  }

  async close() {
    await this.#watcher?.close().catch((error) => isInjected(error) || Promise.reject(error))
  }

  #step() {
    const choice = this.random(16)
    if (choice < 2) return this.#check()
    if (choice < 4) return this.#add(pick(this.random, ROOTS))
    if (choice < 5) return this.#unwatch(pick(this.random, ROOTS))
    if (choice < 6 && this.options.state && !this.hasFailingCalls) return this.#restart()
    this.#change(1 + this.random(4))
    if (choice < 9) return nextTurn()
    if (choice < 11) return sleep(this.random(3))
    // The event loop is busy, while the engine's thread runs on.
    if (choice < 12) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1)
    return undefined
  }

  #change(count) {
    for (let n = 0; n < count; n++) this.disk.change()
  }

  /** A call that fails with an injected error is made again, as a user would. */
  async #persist(call) {
    for (;;) {
      try {
        return await call()
      } catch (error) {
        if (!this.hasFailingCalls || !isInjected(error)) throw error
      }
    }
  }

  async #start() {
    this.log(`watch ${this.firstRoots.join(' ')} ${show(this.options)}`)
    const onWarning = (warning) => {
      this.log(`    => warning: ${warning.message}`)
      this.hasLackedRules ||= this.hasFailingCalls && warning.message.startsWith('Cannot read the ignore file')
    }
    const listener = (event) => {
      this.consumer.apply(event)
      const isUntouched = UNTOUCHED.startsWith(relative(this.base, event.path))
      if (isUntouched && !event.initial && ['create', 'delete', 'move'].includes(event.type)) {
        this.consumer.faults.push(`nobody has touched ${event.path}`)
      }
      return this.isSlow ? nextTurn() : undefined
    }
    await this.#persist(() => {
      this.#watcher = watch(
        this.firstRoots.map((root) => path.join(this.base, root)),
        { ...this.options, onWarning },
        listener,
      )
      return this.#watcher.ready
    })
  }

  /** `initial` has no event for a root that is a directory, unless it is an entry of another. */
  async #noteRootDirectories() {
    await this.#watcher.flush()
    for (const [name, entry] of this.disk.read(this.#roots)) {
      if (this.#roots.has(name) && entry.kind === 'dir') this.consumer.tree.set(name, entry)
    }
  }

  async #check() {
    this.log('flush')
    const expected = this.disk.read(this.#roots)
    let faults
    const isRight = async () => {
      await this.#watcher.flush()
      faults = [...this.consumer.faults, ...this.consumer.differences(expected)]
      if (this.hasLackedRules) faults = faults.filter((fault) => !BY_UNREAD_RULES.test(fault))
      return faults.length === 0
    }
    // A flush gives up on a call that fails in each of its rounds.
    if (this.hasFailingCalls) await until(isRight, () => faults.join('\n'), 5000)
    else if (!(await isRight())) throw new Error(faults.join('\n'))
  }

  /** Adds or removes a root. Changes may race with that, where they are watched both before and after. */
  async #changeRoots(roots, call) {
    await this.#check()
    const common = [...this.#roots].filter(([root]) => roots.has(root))
    const done = call()
    const isRacing = common.length > 0 && this.random(3) === 0
    // A scan that is repeated after a failed call also reports the files that were written just before the root was added.
    this.consumer.allowsRepeats = isRacing || this.hasFailingCalls
    const before = this.disk.read(common)
    if (isRacing) {
      const files = [...before.keys()].filter((name) => before.get(name).kind === 'file' && name !== UNTOUCHED)
      if (files.length > 0) this.disk.write(pick(this.random, files))
    }
    await done
    await this.#watcher.flush()
    this.#roots = roots
    const known = this.consumer.tree
    this.consumer.tree = new Map(
      [...this.disk.read(roots)].map(([name, entry]) => [name, (before.has(name) && known.get(name)) || entry]),
    )
    this.consumer.allowsRepeats = false
  }

  async #add(root) {
    if (this.#roots.has(root)) return
    const own = { ...rootOptions(this.random), initial: false }
    await this.#changeRoots(new Map([...this.#roots, [root, { ...this.options, ...own }]]), () => {
      this.log(`add ${root} ${show(own)}`)
      return this.#persist(() => this.#watcher.add(path.join(this.base, root), own))
    })
    this.#added.set(root, own)
  }

  async #unwatch(root) {
    if (!this.#roots.has(root)) return
    await this.#changeRoots(new Map([...this.#roots].filter(([other]) => other !== root)), () => {
      this.log(`unwatch ${root}`)
      return this.#watcher.unwatch(path.join(this.base, root))
    })
    this.#added.delete(root)
  }

  /** The next run starts with the same roots as the first did, so this run must have those and no others. */
  async #restart() {
    if (this.#added.size > 0 || this.#roots.size < this.firstRoots.length) return
    this.log('close')
    await this.#watcher.close()
    this.#change(this.random(5))
    await this.#start()
  }
}

/** Returns nothing if the seed passes, and otherwise the fault with all that led up to it. */
export async function runSeed(seed, hasFailingCalls) {
  const base = uninjected(() => fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'wolf-swarm-'))))
  const program = new Program(base, seed, hasFailingCalls)
  try {
    await program.run()
    return undefined
  } catch (error) {
    return `${program.lines.join('\n')}\nSeed ${seed} failed: ${error.message}`.replaceAll(`${base}/`, '')
  } finally {
    await program.close()
    uninjected(() => fs.rmSync(base, { recursive: true, force: true }))
  }
}
