// Validates the options of `watch` and `add`.
import { WolfError } from './errors.js'
import type { AddOptions, Backend, EventType, Watcher, WatchOptions } from './types.js'

/** The commands' own additions to the public options. */
export interface InternalOptions extends WatchOptions {
  /** Report what the kernel says to each root, exactly as classic Wolf does. */
  [CLASSIC]?: boolean
  /** Never report the files that stdout and stderr go to. */
  [IGNORE_OUTPUT]?: boolean
  /**
   * Synthesize each `close-write` that the backend missed, marked `recovered`, once its file is finished. Also report a
   * `write` when another file is renamed over a name, whatever `events` says.
   */
  [EVERY_CLOSE]?: boolean
  /** Remember what was on a disk that is unmounted. On its return, report only what has changed on it. */
  [REMEMBERS_DISKS]?: boolean
  /** Take no name from a directory that this process cannot list just then. */
  [CHECKS_ACCESS]?: boolean
  /** Only warn if the `state` cannot be saved at the start. */
  [STARTS_UNSAVED]?: boolean
  /** For the `state`, events are dealt with only by `acknowledge` and `close`, and not by asking for more. */
  [ACKNOWLEDGES]?: boolean
  /**
   * A person typed the paths and includes. What they name outright wins over git, and each that matches only ignored
   * files gets a warning. So do the `globs`, which the command applies by itself.
   */
  [TYPED]?: { globs: { root: string; glob: string }[] }
  /** Watch nothing, and end after the events of the first scan. */
  [ONCE]?: boolean
}

/** What `watch` returns has this too. */
export interface InternalWatcher extends Watcher {
  /** All events taken so far are dealt with, but for the last `unfinished`. */
  acknowledge(unfinished?: number): void
}

export const CLASSIC = Symbol('classic')
export const IGNORE_OUTPUT = Symbol('ignore output')
export const EVERY_CLOSE = Symbol('every close')
export const REMEMBERS_DISKS = Symbol('remembers disks')
export const CHECKS_ACCESS = Symbol('checks access')
export const STARTS_UNSAVED = Symbol('starts unsaved')
export const ACKNOWLEDGES = Symbol('acknowledges')
export const TYPED = Symbol('typed')
export const ONCE = Symbol('once')
export const DEFAULT_EVENTS: readonly EventType[] = ['create', 'delete', 'move', 'write', 'permission']
/** Every type that a kernel can report. */
export const ALL_EVENTS: readonly EventType[] = [...DEFAULT_EVENTS, 'read', 'open', 'close-write', 'close-read']
export const EVENT_TYPES: readonly EventType[] = [...ALL_EVENTS, 'complete']
/** As keys, so that the compiler insists on each name of the public type. */
const BACKENDS: Record<Backend, true> = { inotify: true, fanotify: true, notify: true, poll: true }
export const BACKEND_CHOICES = ['auto', ...(Object.keys(BACKENDS) as Backend[])] as const

/** The longest time that a Node timer takes, about 25 days. */
export const MAX_DELAY = 2 ** 31 - 1

/** A test of a value, and the words for what passes it. */
type Rule = readonly [(value: unknown) => boolean, string]

const flag: Rule = [(value) => typeof value === 'boolean', 'true or false']
const callback: Rule = [(value) => typeof value === 'function', 'a function']
const oneOf = (names: readonly string[]): Rule => [(value) => names.includes(value as string), names.join(' or ')]
const millis = (least: number): Rule => [
  (value) => typeof value === 'number' && value >= least && value <= MAX_DELAY,
  `a number of milliseconds from ${least} to ${MAX_DELAY}`,
]
const patterns: Rule = [
  (value) => typeof value === 'function' || listOf(value).every(isPattern),
  'a glob, a RegExp, a function that takes the path, or an array of them',
]
/** Paths are checked when they are converted. */
const paths: Rule = [() => true, '']

const ADD_RULES: Record<keyof AddOptions, Rule> = {
  recursive: flag,
  depth: [(value) => value === Infinity || (Number.isInteger(value) && Number(value) >= 0), 'a whole number from 0'],
  include: patterns,
  ignore: patterns,
  initial: flag,
  followSymlinks: flag,
  followRoots: flag,
}

const RULES: Record<keyof WatchOptions, Rule> = {
  ...ADD_RULES,
  events: [
    (value) => Array.isArray(value) && value.length > 0 && value.every((name) => EVENT_TYPES.includes(name)),
    `an array of one or more of ${EVENT_TYPES.join(', ')}`,
  ],
  ignoreFiles: paths,
  ignoreCase: flag,
  gitignore: [
    (value) => [true, false, 'project', 'global'].includes(value as string),
    "true, false, 'project' or 'global'",
  ],
  dotIgnore: flag,
  kind: oneOf(['file', 'dir']),
  debounce: millis(0),
  ifChanged: flag,
  settle: millis(0),
  moves: flag,
  allowMissing: flag,
  backend: oneOf(BACKEND_CHOICES),
  who: flag,
  pollInterval: millis(1),
  state: paths,
  stats: flag,
  signal: [(value) => typeof (value as AbortSignal | null)?.addEventListener === 'function', 'an AbortSignal'],
  persistent: flag,
  onWarning: callback,
  onNotice: callback,
  explain: flag,
}

export function listOf<T>(value: T | readonly T[] | undefined): readonly T[] {
  return value === undefined ? [] : Array.isArray(value) ? value : [value as T]
}

/** In a list, a function that says yes to every path would void the others. */
function isPattern(item: unknown): boolean {
  if (typeof item === 'function') return !/^\(\s*\)\s*=>\s*true$/.test(String(item))
  return (typeof item === 'string' && item.trim() !== '') || isRegExp(item)
}

/** Also true of one from another realm, as test runners make. */
function isRegExp(value: unknown): value is RegExp {
  return Object.prototype.toString.call(value) === '[object RegExp]'
}

function show(value: unknown): string {
  return (require('node:util') as typeof import('node:util')).inspect(value, { breakLength: Infinity, depth: 1 })
}

export function invalid(summary: string, remedy: string): WolfError {
  return new WolfError('WOLF_INVALID_OPTION', summary, remedy)
}

export function checkOptions(options: unknown): asserts options is InternalOptions {
  check(options, RULES, 'The options are')
}

/** A copy of the options of `add` that say something, or nothing if none does. */
export function ownOptions(options: unknown): AddOptions | undefined {
  if (options === undefined) return undefined
  check(options, ADD_RULES, 'The options of add() are')
  const given = Object.entries(options).filter(([, value]) => value !== undefined)
  const copy = (value: unknown): unknown => (Array.isArray(value) ? [...value] : value)
  return given.length > 0 ? Object.fromEntries(given.map(([name, value]) => [name, copy(value)])) : undefined
}

/** Warnings about options that are valid and can do nothing. */
export function warningsFor({ events, settle, kind, moves, who, [ONCE]: isOnce }: InternalOptions): WolfError[] {
  if (events === undefined && settle === undefined && !who) return []
  const wantsComplete = events?.includes('complete') ?? false
  const remarks: [boolean, string, string][] = [
    [settle !== undefined && !wantsComplete, "The option 'settle' does nothing", "Add 'complete' to the events."],
    [!!who && !!isOnce, "The option 'who' does nothing in changes()", 'Only watch() can name processes.'],
    [wantsComplete && kind === 'dir', 'Only files can be complete', "Leave out the kind 'dir'."],
    [
      moves === false && events?.join() === 'move',
      "With 'moves: false' there is no move",
      "Ask for 'create' and 'delete'.",
    ],
  ]
  return remarks.flatMap(([applies, summary, remedy]) =>
    applies ? new WolfError('WOLF_NO_EFFECT', summary, remedy) : [],
  )
}

function check(options: unknown, rules: Record<string, Rule>, known: string): asserts options is object {
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalid(`The options are ${show(options)}`, 'Give an object.')
  }
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(rules, name)) {
      throw invalid(`There is no option ${show(name)}`, `${known} ${Object.keys(rules).join(', ')}.`)
    }
    const [isValid, expected] = rules[name]!
    if (value !== undefined && !isValid(value)) {
      throw invalid(`The option '${name}' is ${show(value)}`, `Give ${expected}.`)
    }
  }
  const { recursive, depth = 0, who, backend = 'auto' } = options as WatchOptions
  if (who && backend !== 'auto' && backend !== 'fanotify') {
    throw invalid(`The ${backend} backend cannot name processes`, "With 'who', leave out the option 'backend'.")
  }
  if (recursive === false && depth > 0) {
    throw invalid(`The options 'recursive: false' and 'depth: ${depth}' contradict each other`, 'Give one of them.')
  }
}
