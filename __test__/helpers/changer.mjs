// The random changes of the model tests.
import fs from 'node:fs'
import path from 'node:path'

export function seededRandom(seed) {
  return (below) => (seed = (seed * 48_271) % 2_147_483_647) % below
}

/** Makes random changes. A file holds the number of its last write. */
export class Changer {
  serial = 0

  constructor(random, dir, outside) {
    Object.assign(this, { random, dir, outside })
  }

  pick() {
    let full = this.dir
    do full = path.join(full, 'abcd'[this.random(4)])
    while (fs.lstatSync(full, { throwIfNoEntry: false })?.isDirectory() && this.random(3) > 0)
    return full
  }

  write(file) {
    if (fs.lstatSync(file, { throwIfNoEntry: false })?.isSymbolicLink()) fs.rmSync(file)
    fs.writeFileSync(file, String(++this.serial).padStart(9))
  }

  change() {
    const [one, other, outside] = [this.pick(), this.pick(), path.join(this.outside, 'abc'[this.random(3)])]
    const spare = path.join(this.dir, `spare-${this.random(1000)}`)
    const rename = fs.renameSync
    const changes = [
      () => this.write(one),
      () => this.write(one),
      () => fs.mkdirSync(one),
      () => [fs.mkdirSync(path.join(one, 'a/b'), { recursive: true }), this.write(path.join(one, 'a/b/c'))],
      () => rename(one, other),
      () => [fs.lstatSync(other), rename(one, spare), rename(other, one), rename(spare, other)],
      () => fs.symlinkSync('nowhere', one),
      () => fs.rmSync(one, { recursive: true }),
      () => rename(one, outside),
      () => rename(outside, one),
    ]
    try {
      changes[this.random(changes.length)]()
    } catch (error) {
      // Many random changes are impossible.
      if (!error.code) throw error
    }
  }
}
