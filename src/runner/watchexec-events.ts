// Events in the words and formats of watchexec.
import path from 'node:path'
import type { EventType, WatchEvent } from '../api/types.js'
import { fullPaths } from './pending-changes.js'
import { PathLists } from './path-variables.js'

export const FS_EVENTS = ['access', 'create', 'remove', 'rename', 'modify', 'metadata'] as const

export type FsEvent = (typeof FS_EVENTS)[number]

/** The types that must be watched to see each. A move into or out of the tree is a create or a delete. */
export const TYPES_FOR: Record<FsEvent, readonly EventType[]> = {
  access: ['open', 'read', 'close-write'],
  create: ['create'],
  remove: ['delete'],
  rename: ['move', 'create', 'delete', 'write'],
  modify: ['write'],
  metadata: ['permission'],
}

/** What watchexec would have seen of the change. The event must have its size. */
export function kindsOf({ type, kind, moved, size }: WatchEvent): FsEvent[] {
  switch (type) {
    case 'create':
      return moved ? ['rename'] : kind === 'file' && size ? ['create', 'modify'] : ['create']
    case 'delete':
      return moved ? ['rename'] : ['remove']
    case 'move':
      return ['rename']
    case 'write':
      return moved ? ['rename', 'modify'] : ['modify']
    case 'complete':
      return ['modify']
    case 'permission':
      return ['metadata']
    default:
      return ['access']
  }
}

/** `what:/absolute/path` lines, in escaped text. A name with a line break would forge a line, and is left out. */
export function textRecords(event: WatchEvent, kind: FsEvent): string {
  const paths = fullPaths(event).filter((full) => !/[\n\r]/.test(full))
  return paths.map((full) => `${kind === 'metadata' ? 'modify' : kind}:${full}\n`).join('')
}

/** A rename has three records: one with the old name, one with the new name, and one with both. */
export function jsonRecords(event: WatchEvent, kind: FsEvent): string {
  const simple = kind === 'rename' || kind === 'metadata' ? 'modify' : kind
  const record = (full: string, paths: string[]): string => {
    const places = paths.map((it) => ({ kind: 'path', absolute: it.toWellFormed(), filetype: event.kind }))
    const tags = [{ kind: 'source', source: 'filesystem' }, { kind: 'fs', simple, full }, ...places]
    return `${JSON.stringify({ tags })}\n`
  }
  const paths = fullPaths(event)
  const halves = paths.length > 1 ? ['From', 'To'].map((half, at) => record(`Modify(Name(${half}))`, [paths[at]!])) : []
  return halves.join('') + record(fullKind(event, kind), paths)
}

function fullKind({ type, kind: entry }: WatchEvent, kind: FsEvent): string {
  const what = entry === 'dir' ? 'Folder' : 'File'
  return {
    access: `Access(${type === 'open' ? 'Open(Any)' : type === 'close-write' ? 'Close(Write)' : 'Read'})`,
    create: `Create(${what})`,
    remove: `Remove(${what})`,
    rename: `Modify(Name(${type === 'move' ? 'Both' : type === 'delete' ? 'From' : 'To'}))`,
    modify: 'Modify(Data(Any))',
    metadata: 'Modify(Metadata(Any))',
  }[kind]
}

const VARIABLES: Record<FsEvent, string> = {
  access: 'WATCHEXEC_OTHERWISE_CHANGED_PATH',
  create: 'WATCHEXEC_CREATED_PATH',
  remove: 'WATCHEXEC_REMOVED_PATH',
  rename: 'WATCHEXEC_RENAMED_PATH',
  modify: 'WATCHEXEC_WRITTEN_PATH',
  metadata: 'WATCHEXEC_META_CHANGED_PATH',
}

/** The variables of `--emit-events-to environment`. */
export class WatchexecVariables {
  readonly #lists = new PathLists(path.delimiter, process.platform === 'win32' ? undefined : 120 * 1024)

  add(event: WatchEvent, kind: FsEvent): void {
    const name = VARIABLES[event.type === 'close-write' ? 'modify' : kind]
    const isDir = event.kind === 'dir' && event.type !== 'delete'
    for (const full of fullPaths(event)) this.#lists.add(name, full, isDir ? full : path.dirname(full))
  }

  variables(): Record<string, string | undefined> {
    const lists = this.#lists.variables(Object.values(VARIABLES))
    const truncated = this.#lists.isTruncated && { WOLF_PATHS_TRUNCATED: '1' }
    return { ...lists, WATCHEXEC_COMMON_PATH: this.#lists.common, ...truncated }
  }
}
