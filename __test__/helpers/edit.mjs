import fs from 'node:fs'
import path from 'node:path'

/** Windows renames nothing over a file while anybody examines it. */
function rename(from, to) {
  for (const end = Date.now() + 5000; ;) {
    try {
      return fs.renameSync(from, to)
    } catch (error) {
      if (process.platform !== 'win32' || error.code !== 'EPERM' || Date.now() > end) throw error
    }
  }
}

/** Changes below one directory that work on every system. Names have `/` between them, and calls can be chained. */
class Editor {
  constructor(dir) {
    this.dir = dir
  }

  #each(names, change) {
    for (const name of names) change(path.join(this.dir, name))
    return this
  }

  /** With any missing parents. */
  mkdir(...names) {
    return this.#each(names, (full) => fs.mkdirSync(full, { recursive: true }))
  }

  /** Empty files. */
  create(...names) {
    return this.#each(names, (full) => fs.closeSync(fs.openSync(full, 'w')))
  }

  write(name, text) {
    return this.#each([name], (full) => fs.writeFileSync(full, text))
  }

  /** One write, with no truncation before it. */
  overwrite(name, text) {
    return this.#each([name], (full) => fs.writeFileSync(full, text, { flag: 'r+' }))
  }

  append(name, text = 'x\n') {
    return this.#each([name], (full) => fs.appendFileSync(full, text))
  }

  chmod(name, mode) {
    return this.#each([name], (full) => fs.chmodSync(full, mode))
  }

  setTime(name, seconds) {
    return this.#each([name], (full) => fs.utimesSync(full, seconds, seconds))
  }

  move(from, to) {
    return this.#each([from], (full) => rename(full, path.join(this.dir, to)))
  }

  /** Files, links and whole trees. Windows keeps a deleted name until its last handle is closed. */
  remove(...names) {
    const maxRetries = process.platform === 'win32' ? 5 : 0
    return this.#each(names, (full) => fs.rmSync(full, { recursive: true, maxRetries }))
  }

  /** A symbolic link. Windows must be told the `type` ('dir' or 'file') of a target that does not exist yet. */
  link(target, name, type) {
    return this.#each([name], (full) => fs.symlinkSync(target, full, type))
  }

  /** Points an existing link elsewhere: in one step, except on Windows, which renames nothing over a directory link. */
  relink(target, name) {
    this.link(target, `${name}.next`)
    if (process.platform === 'win32') this.remove(name)
    return this.move(`${name}.next`, name)
  }

  hardLink(existing, name) {
    return this.#each([name], (full) => fs.linkSync(path.join(this.dir, existing), full))
  }
}

export const edit = (dir) => new Editor(dir)

/** The path from `dir` to `full`, with `/` on every system. */
export const relative = (dir, full) => path.relative(dir, full).replaceAll(path.sep, '/')
