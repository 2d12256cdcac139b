// Decodes the batches that the addon packs into strings.
import type { Binding } from './types.js'
import type { Root, Roots } from '../api/roots.js'
import type { Entry, EntryKind, EventType, WatchEvent } from '../api/types.js'

/** Fetched once for all watchers. */
let types: EventType[] | undefined
let kinds: EntryKind[] | undefined

/** Turns packed batches, whose layout crates/wolf-node/src/pack_events.rs gives, into events and entries. */
export class Unpacker {
  readonly #types: EventType[]
  readonly #kinds: EntryKind[]
  #text = ''
  #at = 0
  #root: Root | undefined
  #time = 0

  constructor(
    private readonly binding: Binding,
    private readonly roots: Roots,
  ) {
    this.#types = types ??= binding.eventTypes() as EventType[]
    this.#kinds = kinds ??= binding.entryKinds() as EntryKind[]
  }

  /** Starts on a batch. Its events are made a few at a time, so that they are garbage before V8 moves them. */
  begin(text: string): void {
    this.#text = text
    this.#at = 0
  }

  /** The next events of the batch, or none at its end. */
  unpack(most: number): WatchEvent[] {
    const { HAS_CONTEXT } = this.binding
    const text = this.#text
    const events: WatchEvent[] = []
    while (this.#at < text.length && events.length < most) {
      const type = this.#types[text.charCodeAt(this.#at++)]!
      const kind = this.#kinds[text.charCodeAt(this.#at++)]!
      const flags = text.charCodeAt(this.#at++)
      if (flags & HAS_CONTEXT) {
        this.#root = this.roots.get(+this.#field())
        this.#time = +this.#field()
      }
      const root = this.#root!
      const relative = this.#field()
      const event: WatchEvent = { type, path: root.join(relative), root: root.given, kind, time: this.#time }
      if (flags & ~HAS_CONTEXT || !root.isText) this.#addDetails(event, root, relative, flags)
      events.push(event)
    }
    if (this.#at >= text.length) this.#text = ''
    return events
  }

  get isDone(): boolean {
    return this.#text === ''
  }

  /** `below` is a Buffer if it is not valid UTF-8. */
  eachEntry(text: string, each: (root: Root, below: string | Buffer, kind: EntryKind) => void): void {
    const { HAS_CONTEXT, IN_HEX } = this.binding
    let root!: Root
    for (let at = 0; at < text.length;) {
      const kind = this.#kinds[text.charCodeAt(at++)]!
      const flags = text.charCodeAt(at++)
      let end = text.indexOf('\0', at)
      if (flags & HAS_CONTEXT) {
        root = this.roots.get(+text.slice(at, end))
        end = text.indexOf('\0', (at = end + 1))
      }
      const below = text.slice(at, end)
      at = end + 1
      each(root, flags & IN_HEX ? Buffer.from(below, 'hex') : below, kind)
    }
  }

  entries(text: string): Entry[] {
    const entries: Entry[] = []
    this.eachEntry(text, (root, below, kind) => {
      const pathBytes = typeof below === 'string' && root.isText ? undefined : root.joinBytes(Buffer.from(below))
      const entry = { path: root.join(below.toString()), root: root.given, kind }
      entries.push(pathBytes ? { ...entry, pathBytes } : entry)
    })
    return entries
  }

  #addDetails(event: WatchEvent, root: Root, relative: string, flags: number): void {
    const { HAS_COMMAND, HAS_OLD_PATH, HAS_PID, HAS_STATS, IN_HEX } = this.binding
    const { INITIAL, MOVED, RECOVERED, REPLACED, UNMOUNTED } = this.binding
    const inHex = (flags & IN_HEX) !== 0
    const { path, bytes } = exactPath(root, relative, inHex)
    event.path = path
    if (bytes) event.pathBytes = bytes
    if (flags & HAS_OLD_PATH) {
      const oldRoot = this.roots.get(+this.#field())
      const old = exactPath(oldRoot, this.#field(), inHex)
      event.oldPath = old.path
      if (oldRoot !== root) event.oldRoot = oldRoot.given
      if (old.bytes) event.oldPathBytes = old.bytes
    }
    if (flags & REPLACED) event.replaced = true
    if (flags & MOVED) event.moved = true
    if (flags & RECOVERED) event.recovered = true
    if (flags & UNMOUNTED) event.unmounted = true
    if (flags & INITIAL) event.initial = true
    if (flags & HAS_STATS) {
      event.size = +this.#field()
      event.mtime = +this.#field()
    }
    if (flags & HAS_PID) {
      const pid = +this.#field()
      event.process = flags & HAS_COMMAND ? { pid, uid: +this.#field(), command: this.#field() } : { pid }
    }
  }

  #field(): string {
    const start = this.#at
    this.#at = this.#text.indexOf('\0', start) + 1
    return this.#text.slice(start, this.#at - 1)
  }
}

function exactPath(root: Root, field: string, inHex: boolean): { path: string; bytes?: Buffer | undefined } {
  if (!inHex && root.isText) return { path: root.join(field) }
  const relative = Buffer.from(field, inHex ? 'hex' : 'utf8')
  return { path: root.join(relative.toString()), bytes: root.joinBytes(relative) }
}
