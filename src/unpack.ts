import type { NativeBatch } from './binding.js'
import type { Binding } from './native.js'
import { joinBytes, joinText, type Root } from './paths.js'
import type { EntryKind, EventType, WatchEvent } from './types.js'

/** Makes the function that turns a packed batch into events. `roots` holds every root so far, by its number. */
export function unpacker(binding: Binding, roots: readonly Root[]): (batch: NativeBatch) => WatchEvent[] {
  const types = binding.eventTypes() as EventType[]
  const kinds = binding.entryKinds() as EntryKind[]
  const { MOVED, RECOVERED, HAS_OLD_PATH, HAS_STATS, HAS_BYTES } = binding

  return ({ numbers, paths, raw }) => {
    const events: WatchEvent[] = []
    const relatives = paths.split('\0')
    let [nextPath, nextRaw] = [0, 0]
    const exactly = (root: Root, relative: string, flags: number): Buffer | undefined => {
      if (flags & HAS_BYTES) return joinBytes(root, raw![nextRaw++]!)
      return root.isText ? undefined : joinBytes(root, Buffer.from(relative))
    }
    for (let next = 0; next < numbers.length;) {
      const type = types[numbers[next++]!]!
      const kind = kinds[numbers[next++]!]!
      const flags = numbers[next++]!
      const root = roots[numbers[next++]!]!
      const relative = relatives[nextPath++]!
      const event: WatchEvent = { type, path: joinText(root, relative), root: root.given, kind, time: numbers[next++]! }
      const bytes = exactly(root, relative, flags)
      if (bytes) event.pathBytes = bytes
      if (flags & HAS_OLD_PATH) {
        const oldRoot = roots[numbers[next++]!]!
        const oldRelative = relatives[nextPath++]!
        const oldBytes = exactly(oldRoot, oldRelative, flags)
        event.oldPath = joinText(oldRoot, oldRelative)
        if (oldRoot !== root) event.oldRoot = oldRoot.given
        if (oldBytes) event.oldPathBytes = oldBytes
      }
      if (flags & MOVED) event.moved = true
      if (flags & RECOVERED) event.recovered = true
      if (flags & HAS_STATS) {
        event.size = numbers[next++]!
        event.mtime = numbers[next++]!
      }
      events.push(event)
    }
    return events
  }
}
