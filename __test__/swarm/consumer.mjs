// What a consumer knows from the events alone.
import { relative } from '../helpers/edit.mjs'

export class Consumer {
  /** `{ kind, serial }` by path. A file's serial is the last write that its events are known to cover. */
  tree = new Map()
  /** While a root is added or removed, a change may be reported twice. */
  allowsRepeats = false
  faults = []

  constructor(disk, log) {
    Object.assign(this, { disk, log })
  }

  #below(dir) {
    return [...this.tree.keys()].filter((name) => name.startsWith(`${dir}/`))
  }

  apply({ type, kind, path, oldPath, root }) {
    const [name, from] = [path, oldPath].map((it) => it && relative(this.disk.base, it))
    const line = [type, kind, from, name].filter(Boolean).join(' ')
    this.log(`    => ${line} (under ${relative(this.disk.base, root)})`)
    const require = (holds, fault) => holds || this.allowsRepeats || this.faults.push(`${line}: ${fault}`)
    if (type === 'create') {
      require(!this.tree.has(name), 'it exists already')
      this.tree.set(name, { kind, serial: this.disk.serial })
    } else if (type === 'move') {
      require(this.tree.get(from)?.kind === kind, 'there is nothing to move')
      require(this.#below(name).length === 0, 'the target is not empty')
      for (const old of this.tree.has(from) ? [from, ...this.#below(from)] : []) {
        this.tree.set(name + old.slice(from.length), this.tree.get(old))
        this.tree.delete(old)
      }
    } else if (type === 'delete') {
      require(this.tree.get(name)?.kind === kind, 'there is no such entry')
      require(this.#below(name).length === 0, 'it is not empty')
      this.tree.delete(name)
    } else {
      require(this.tree.has(name), 'there is no such entry')
      if (type === 'write') this.tree.set(name, { kind, serial: this.disk.serial })
    }
  }

  /** How the events fall short of the tree on disk. */
  differences(expected) {
    return [...new Set([...expected.keys(), ...this.tree.keys()])].flatMap((name) => {
      const [known, real] = [this.tree.get(name), expected.get(name)]
      if (known?.kind !== real?.kind)
        return `${name} is ${known?.kind ?? 'missing'} by the events, and ${real?.kind ?? 'missing'} on disk`
      return known.serial < real.serial ? `${name} has no event after its last write` : []
    })
  }
}
