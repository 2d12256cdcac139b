import assert from 'node:assert/strict'
import fs from 'node:fs'
import path from 'node:path'
import { relative } from './edit.mjs'

/** Every entry below `dir`, by relative path: 'dir', 'symlink' or 'file'. */
export function readTree(dir, prefix = '', tree = new Map()) {
  for (const entry of fs.readdirSync(path.join(dir, prefix), { withFileTypes: true })) {
    tree.set(prefix + entry.name, entry.isDirectory() ? 'dir' : entry.isSymbolicLink() ? 'symlink' : 'file')
    if (entry.isDirectory()) readTree(dir, `${prefix}${entry.name}/`, tree)
  }
  return tree
}

/** The tree that the events describe. It throws on an event that cannot be applied. */
export class Replica {
  /** What `now()` gave at each file's last create or write event. */
  announced = new Map()

  constructor(dir, now = () => 0) {
    Object.assign(this, { dir, now, tree: readTree(dir) })
  }

  apply(event) {
    const [name, why] = [relative(this.dir, event.path), JSON.stringify(event)]
    const parent = path.posix.dirname(name)
    const below = (dir) => [...this.tree.keys()].filter((key) => key.startsWith(`${dir}/`))
    if (event.type === 'create' || event.type === 'move') {
      assert.ok(parent === '.' || this.tree.get(parent) === 'dir', `no parent: ${why}`)
    } else assert.ok(name === '' || this.tree.has(name), `no such entry: ${why}`)
    if (event.type === 'create') {
      assert.ok(!this.tree.has(name), `created twice: ${why}`)
      this.tree.set(name, event.kind)
    } else if (event.type === 'delete') {
      assert.ok(event.kind !== 'dir' || below(name).length === 0, `not empty: ${why}`)
      this.tree.delete(name)
    } else if (event.type === 'move') {
      const from = relative(this.dir, event.oldPath)
      assert.equal(this.tree.get(from), event.kind, `nothing to move: ${why}`)
      for (const old of [from, ...(event.kind === 'dir' ? below(from) : [])]) {
        for (const map of [this.tree, this.announced]) {
          map.set(name + old.slice(from.length), map.get(old))
          map.delete(old)
        }
      }
    }
    if (event.type === 'create' || event.type === 'write') this.announced.set(name, this.now())
  }

  /** The paths on which the replica and the disk disagree. */
  differences(disk = readTree(this.dir)) {
    return [...new Set([...disk.keys(), ...this.tree.keys()])].filter((name) => disk.get(name) !== this.tree.get(name))
  }
}

/** Applies the events to a replica of the tree at `ready`, and returns what is left wrong. */
export function replay(replica, events) {
  for (const event of events) replica.apply(event)
  return replica.differences().filter((name) => !name.includes('sentinel-'))
}
