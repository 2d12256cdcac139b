// Formats events as classic lines, JSON, counts or `--format` templates.
import { sep } from 'node:path'
import { prefixOf } from '../api/root-paths.js'
import type { EventProcess, EventType, WatchEvent } from '../api/types.js'
import { chosenType } from './start-watcher.js'
import type { Settings, Style } from './settings.js'
import { coloured, wantsColour } from '../shared/stdio.js'
import { escapeControls, toSystemPath, escapeBytes } from '../shared/escaped-text.js'
import { DEFAULT_TIME_FORMAT, timeFormatter } from './strftime.js'

/** Turns events into the text for stdout. */
export interface Formatter {
  records(events: readonly WatchEvent[]): string
  /** What follows each batch, if anything. */
  marker(): string
  heartbeat(): string
  /** The letter and the path that Wolf's line has for the event. */
  describe(event: WatchEvent): { letter: string; path: string }
}

const LETTERS: Record<EventType, readonly [letter: string, colour: number]> = {
  create: ['C', 32],
  delete: ['D', 31],
  move: ['M', 35],
  read: ['R', 34],
  write: ['W', 33],
  permission: ['P', 36],
  open: ['O', 34],
  'close-write': ['X', 33],
  'close-read': ['N', 34],
  complete: ['F', 32],
}

/** The marker that fswatch prints. */
const DEFAULT_MARKER = 'NoOp'

export function makeFormatter(settings: Settings): Formatter {
  const { style, batchMarker, selection } = settings
  const time = timeFormatter(settings.timeFormat ?? DEFAULT_TIME_FORMAT, settings.utc ?? false)
  const typed = new TypedPaths(settings.paths)
  const end = 'nul' in style && style.nul ? '\0' : '\n'
  const typeOf = (event: WatchEvent): EventType => chosenType(event, selection) ?? event.type
  const stamp = (millis: number): string => (style.name === 'line' && style.timestamp ? `[${time(millis)}] ` : '')

  const record = (): ((event: WatchEvent) => string) => {
    if (style.name === 'json') return jsonRecord
    if (style.name === 'template') return templateRecord(style, typed, time)
    const isColoured = wantsColour(1)
    return (event) => {
      const [letter, colour] = LETTERS[typeOf(event)]
      const path = escapeControls(typed.former(event) ?? typed.present(event))
      const kind = event.kind === 'dir' ? 'dir' : 'file'
      const by = event.process ? byProcess(event.process) : ''
      return `${stamp(event.time)}${isColoured ? coloured(letter, colour) : letter} '${path}' (${kind})${by}\n`
    }
  }
  const each = record()
  return {
    records: (events) => (style.name === 'count' ? events.length + end : events.map(each).join('')),
    marker() {
      if (batchMarker === undefined) return ''
      if (batchMarker !== true) return batchMarker + end
      return style.name === 'json' ? jsonLine({ type: 'batch', time: Date.now() }) : DEFAULT_MARKER + end
    },
    heartbeat() {
      if (style.name === 'json') return jsonLine({ type: 'idle', time: Date.now() })
      return { line: `${stamp(Date.now())}idle`, count: '0', template: '' }[style.name] + end
    },
    describe: (event) => ({ letter: LETTERS[typeOf(event)][0], path: typed.former(event) ?? typed.present(event) }),
  }
}

function byProcess({ pid, uid, command }: EventProcess): string {
  return command === undefined ? ` by pid ${pid}` : ` by '${escapeControls(command)}' (pid ${pid}, uid ${uid})`
}

/** An event as one line of JSON, with exact paths in Base64. */
export function jsonRecord(event: WatchEvent): string {
  const { pathBytes, oldPathBytes } = event
  if (!pathBytes && !oldPathBytes) return jsonLine(event)
  return jsonLine({
    ...event,
    pathBytes: pathBytes?.toString('base64'),
    oldPathBytes: oldPathBytes?.toString('base64'),
  })
}

export function jsonLine(value: object): string {
  // JSON itself lets DEL and the C1 controls through.
  return `${JSON.stringify(value).replace(/[\x7f-\x9f]/g, (control) => `\\u00${control.charCodeAt(0).toString(16)}`)}\n`
}

function templateRecord(
  { template, nul }: Extract<Style, { name: 'template' }>,
  typed: TypedPaths,
  time: (millis: number) => string,
): (event: WatchEvent) => string {
  const pieces = template.split(/(%.)/s).filter(Boolean)
  if (pieces.at(-1) !== '%n' && pieces.at(-1) !== '%0') pieces.push(nul ? '%0' : '%n')
  // A name cannot contain NUL, so a record that ends in one needs no escapes.
  const show = pieces.at(-1) === '%0' ? (path: string): string => path : escapeControls
  const fields: Record<string, (event: WatchEvent) => string> = {
    '%p': (event) => show(typed.present(event)),
    '%o': (event) => show(typed.former(event) ?? ''),
    '%e': (event) => event.type,
    '%f': (event) => event.type,
    '%k': (event) => event.kind,
    '%t': (event) => time(event.time),
    '%C': (event) => show(event.process?.command ?? ''),
    '%P': (event) => String(event.process?.pid ?? ''),
    '%U': (event) => String(event.process?.uid ?? ''),
    '%n': () => '\n',
    '%0': () => '\0',
    '%%': () => '%',
  }
  const parts = pieces.map((piece) => (piece.startsWith('%') && fields[piece]) || ((): string => piece))
  return (event) => parts.reduce((text, part) => text + part(event), '')
}

/** The argument as typed, then a separator and the rest. With Windows' separator, that is the only one in the result. */
export function typedPath(typed: string, rest: string, separator: string): string {
  // With an empty prefix, the root's own path is `.` or `./`.
  const isRoot = rest === '' || rest === '.' || rest === `.${separator}`
  if (separator === '/') return isRoot ? typed : `${typed}/${rest}`
  const root = typed.replaceAll('/', separator)
  // `C:` is the working directory of that drive, which `C:\` is not.
  return isRoot ? root : `${root}${/(?:\\|^[a-z]:)$/i.test(root) ? '' : separator}${rest}`
}

/** Paths as Wolf prints them. */
class TypedPaths {
  readonly #roots = new Map<string, { typed: string; prefix: string; prefixBytes: number }>()

  constructor(paths: readonly string[]) {
    for (const typed of paths) {
      const prefix = prefixOf(typed)
      this.#roots.set(toSystemPath(typed).toString(), {
        typed,
        prefix,
        prefixBytes: Buffer.byteLength(toSystemPath(prefix)),
      })
    }
  }

  present({ root, path, pathBytes }: WatchEvent): string {
    return this.#typed(root, path, pathBytes)
  }

  former({ root, oldRoot, oldPath, oldPathBytes }: WatchEvent): string | undefined {
    return oldPath === undefined ? undefined : this.#typed(oldRoot ?? root, oldPath, oldPathBytes)
  }

  #typed(root: string, path: string, bytes: Buffer | undefined): string {
    const { typed, prefix, prefixBytes } = this.#roots.get(root)!
    const rest = bytes ? escapeBytes(bytes.subarray(prefixBytes)) : path.slice(prefix.length)
    return typedPath(typed, rest, sep)
  }
}
