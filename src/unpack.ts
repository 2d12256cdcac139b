import type { Binding } from './native.js'
import { joinBytes, joinText, type Root } from './paths.js'
import type { EntryKind, EventType, WatchEvent } from './types.js'

/** Turns packed batches, whose layout crates/wolf-node/src/batch.rs gives, into events. */
export class Unpacker {
  readonly #types: EventType[]
  readonly #kinds: EntryKind[]
  #text = ''
  #at = 0

  /** `roots` holds every root so far, by its number. */
  constructor(
    private readonly binding: Binding,
    private readonly roots: readonly Root[],
  ) {
    this.#types = binding.eventTypes() as EventType[]
    this.#kinds = binding.entryKinds() as EntryKind[]
  }

  unpack(text: string): WatchEvent[] {
    const { HAS_CONTEXT } = this.binding
    const events: WatchEvent[] = []
    let root = this.roots[0]!
    let time = 0
    this.#text = text
    for (this.#at = 0; this.#at < text.length;) {
      const type = this.#types[text.charCodeAt(this.#at++)]!
      const kind = this.#kinds[text.charCodeAt(this.#at++)]!
      const flags = text.charCodeAt(this.#at++)
      if (flags & HAS_CONTEXT) {
        root = this.roots[+this.#field()]!
        time = +this.#field()
      }
      const relative = this.#field()
      const event: WatchEvent = { type, path: joinText(root, relative), root: root.given, kind, time }
      if (flags & ~HAS_CONTEXT || !root.isText) this.#addDetails(event, root, relative, flags)
      events.push(event)
    }
    return events
  }

  #addDetails(event: WatchEvent, root: Root, relative: string, flags: number): void {
    const { HAS_OLD_PATH, HAS_STATS, IN_HEX, MOVED, RECOVERED } = this.binding
    const inHex = (flags & IN_HEX) !== 0
    const { path, bytes } = exactPath(root, relative, inHex)
    event.path = path
    if (bytes) event.pathBytes = bytes
    if (flags & HAS_OLD_PATH) {
      const oldRoot = this.roots[+this.#field()]!
      const old = exactPath(oldRoot, this.#field(), inHex)
      event.oldPath = old.path
      if (oldRoot !== root) event.oldRoot = oldRoot.given
      if (old.bytes) event.oldPathBytes = old.bytes
    }
    if (flags & MOVED) event.moved = true
    if (flags & RECOVERED) event.recovered = true
    if (flags & HAS_STATS) {
      event.size = +this.#field()
      event.mtime = +this.#field()
    }
  }

  #field(): string {
    const start = this.#at
    this.#at = this.#text.indexOf('\0', start) + 1
    return this.#text.slice(start, this.#at - 1)
  }
}

function exactPath(root: Root, field: string, inHex: boolean): { path: string; bytes?: Buffer | undefined } {
  if (!inHex && root.isText) return { path: joinText(root, field) }
  const relative = Buffer.from(field, inHex ? 'hex' : 'utf8')
  return { path: joinText(root, relative.toString()), bytes: joinBytes(root, relative) }
}
