// The disk of one random program: making changes to it, and reading what a set of roots should report of it.
import fs from 'node:fs'
import path from 'node:path'
import { isIgnored, isIncluded, pick } from './options.mjs'

const NAMES = ['a', 'a', 'b', 'c', 'x.log']

export const isInjected = (error) =>
  /ENOMEM|EMFILE|ESTALE|system error -116|allocate memory|open files|Stale file/.test(error.message)

/** Repeats a call that strace has made fail. */
export function uninjected(call) {
  for (;;) {
    try {
      return call()
    } catch (error) {
      if (!isInjected(error)) throw error
    }
  }
}

function statOf(file, stat) {
  try {
    return uninjected(() => stat(file))
  } catch (error) {
    if (error.code !== 'ENOENT' && error.code !== 'ENOTDIR') throw error
    return undefined
  }
}

const kindOf = (stats) => (stats.isDirectory() ? 'dir' : stats.isSymbolicLink() ? 'symlink' : 'file')

/** Links are named `link` and lead into `targets`, which has none. So no root is a link, and there is no loop. */
export class Disk {
  /** Each file holds the number of its last write. */
  serial = 0

  constructor(base, random, hasLinks, log) {
    Object.assign(this, { base, random, hasLinks, log })
  }

  #pickPath(top) {
    let name = top
    do name += `/${pick(this.random, NAMES)}`
    while (statOf(path.join(this.base, name), fs.lstatSync)?.isDirectory() && this.random(4) > 0)
    return name
  }

  change() {
    const top = pick(this.random, ['tree', 'tree', 'tree', 'tree', 'other', 'targets'])
    const [one, other] = [
      this.#pickPath(top),
      this.#pickPath(top === 'targets' ? top : pick(this.random, ['tree', 'tree', 'other', 'outside'])),
    ]
    const link = `${path.posix.dirname(one)}/link`
    const changes = [
      [['write', one]],
      [['write', one]],
      [['mkdir', one]],
      [
        ['mkdir', one],
        ['mkdir', `${one}/b`],
        ['write', `${one}/b/x.log`],
        ['write', `${one}/a`],
      ],
      [['rename', one, other]],
      [['rename', other, one]],
      [
        ['write', `${one}.tmp`],
        ['rename', `${one}.tmp`, one],
      ],
      [['remove', one]],
      [['chmod', one]],
    ]
    if (this.hasLinks && top !== 'targets')
      changes.push([
        ['remove', link],
        ['link', link, `targets/${pick(this.random, NAMES)}`],
      ])
    for (const [call, ...names] of pick(this.random, changes)) {
      try {
        uninjected(() => this.#call(call, ...names.map((name) => path.join(this.base, name))))
        this.log([call, ...names].join(' '))
      } catch (error) {
        // Many random changes are impossible.
        if (!error.code) throw error
      }
    }
  }

  write(name) {
    uninjected(() => this.#call('write', path.join(this.base, name)))
    this.log(`write ${name}`)
  }

  #call(call, file, second) {
    if (call === 'write') fs.writeFileSync(file, String(++this.serial).padStart(6))
    else if (call === 'mkdir') fs.mkdirSync(file)
    else if (call === 'rename') fs.renameSync(file, second)
    else if (call === 'remove') fs.rmSync(file, { recursive: true, force: true })
    else if (call === 'link') fs.symlinkSync(second, file)
    else fs.chmodSync(file, fs.statSync(file).mode ^ 0o010)
  }

  /** What the roots should report: `{ kind, serial }` by path. `roots` maps each path to its options. */
  read(roots) {
    const tree = new Map()
    const note = (name, kind) => {
      const serial = kind === 'file' ? Number(uninjected(() => fs.readFileSync(path.join(this.base, name), 'utf8'))) : 0
      tree.set(name, { kind, serial })
    }
    const walk = (root, options, prefix, level) => {
      for (const entry of uninjected(() => fs.readdirSync(path.join(this.base, root, prefix)))) {
        const [name, full] = [prefix + entry, path.join(this.base, root, prefix, entry)]
        if (isIgnored(options, name)) continue
        const kind = kindOf((options.followSymlinks && statOf(full, fs.statSync)) || statOf(full, fs.lstatSync))
        if (isIncluded(options, name, kind)) note(`${root}/${name}`, kind)
        if (kind === 'dir' && level < (options.depth ?? Infinity)) walk(root, options, `${name}/`, level + 1)
      }
    }
    for (const [root, options] of roots) {
      const found = statOf(path.join(this.base, root), fs.lstatSync)
      if (found) note(root, kindOf(found))
      if (found?.isDirectory()) walk(root, options, '', 0)
    }
    return tree
  }
}
