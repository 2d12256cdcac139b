import type { NativeOptions, NativePattern, NativeRoot } from './binding.js'
import { WolfError } from './errors.js'
import { absolute, pathBytes } from './paths.js'
import type { EventType, WatchOptions } from './types.js'

/** The command's own addition to the public options. */
export interface InternalOptions extends WatchOptions {
  /** Report what the kernel says to each root, exactly as the C program Wolf does. */
  [VERBATIM]?: boolean
}

export const VERBATIM = Symbol('verbatim')
export const DEFAULT_EVENTS: readonly EventType[] = ['create', 'delete', 'move', 'write', 'permission']
export const ALL_EVENTS: readonly EventType[] = [...DEFAULT_EVENTS, 'read', 'open', 'close-write', 'close-read']
/** The longest time that a Node timer takes, about 25 days. */
export const LONGEST_DELAY = 2 ** 31 - 1

/** A test of a value, and the words for what passes it. */
type Rule = readonly [(value: unknown) => boolean, string]

const flag: Rule = [(value) => typeof value === 'boolean', 'true or false']
const callback: Rule = [(value) => typeof value === 'function', 'a function']
const oneOf = (names: readonly string[]): Rule => [(value) => names.includes(value as string), names.join(' or ')]
const millis = (least: number): Rule => [
  (value) => typeof value === 'number' && value >= least && value <= LONGEST_DELAY,
  `a number of milliseconds from ${least} to ${LONGEST_DELAY}`,
]
const patterns: Rule = [
  (value) => listOf(value).every((item) => (typeof item === 'string' && item.trim() !== '') || isRegExp(item)),
  'a glob, a RegExp or an array of them',
]
/** Paths are checked when they are converted. */
const paths: Rule = [() => true, '']

const RULES: Record<keyof WatchOptions, Rule> = {
  recursive: flag,
  depth: [(value) => value === Infinity || (Number.isInteger(value) && Number(value) >= 0), 'a whole number from 0'],
  events: [
    (value) => Array.isArray(value) && value.length > 0 && value.every((name) => ALL_EVENTS.includes(name)),
    `an array of one or more of ${ALL_EVENTS.join(', ')}`,
  ],
  include: patterns,
  ignore: patterns,
  ignoreFiles: paths,
  ignoreCase: flag,
  gitignore: flag,
  kind: oneOf(['file', 'dir']),
  debounce: millis(0),
  ifChanged: flag,
  initial: flag,
  allowMissing: flag,
  followSymlinks: flag,
  backend: oneOf(['auto', 'inotify', 'notify', 'poll']),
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
  if (typeof options !== 'object' || options === null || Array.isArray(options)) {
    throw invalid(`The options are ${show(options)}`, 'Give an object.')
  }
  for (const [name, value] of Object.entries(options)) {
    if (!Object.hasOwn(RULES, name)) {
      throw invalid(`There is no option ${show(name)}`, `The options are ${Object.keys(RULES).join(', ')}.`)
    }
    const [isValid, expected] = RULES[name as keyof WatchOptions]
    if (value !== undefined && !isValid(value)) {
      throw invalid(`The option '${name}' is ${show(value)}`, `Give ${expected}.`)
    }
  }
  const { recursive, depth = 0 } = options as WatchOptions
  if (recursive === false && depth > 0) {
    throw invalid(`The options 'recursive: false' and 'depth: ${depth}' contradict each other`, 'Give one of them.')
  }
}

function nativePattern(pattern: string | RegExp): NativePattern {
  if (typeof pattern === 'string') return { source: pattern }
  // A sticky expression matches only at the start. `g` and `d` change nothing about whether there is a match.
  return {
    source: pattern.sticky ? `^(?:${pattern.source})` : pattern.source,
    flags: pattern.flags.replace(/[dgy]/g, ''),
  }
}

export function nativeOptions(options: InternalOptions, roots: NativeRoot[]): NativeOptions {
  const depth = options.recursive === false ? 0 : (options.depth ?? Infinity)
  return {
    roots,
    depth: depth < 2 ** 32 ? depth : undefined,
    events: [...(options.events ?? DEFAULT_EVENTS)],
    include: listOf(options.include).map(nativePattern),
    ignore: listOf(options.ignore).map(nativePattern),
    ignoreFiles: listOf(options.ignoreFiles).map((file) => absolute(pathBytes(file, "An item of 'ignoreFiles'"))),
    gitignore: options.gitignore ?? false,
    ignoreCase: options.ignoreCase ?? false,
    kind: options.kind,
    debounce: options.debounce ?? 0,
    ifChanged: options.ifChanged ?? false,
    initial: options.initial ?? false,
    allowMissing: options.allowMissing ?? false,
    followSymlinks: options.followSymlinks ?? false,
    backend: options.backend ?? 'auto',
    pollInterval: options.pollInterval ?? 500,
    state: options.state === undefined ? undefined : absolute(pathBytes(options.state, "The option 'state'")),
    stats: options.stats ?? false,
    explain: options.explain ?? false,
    verbatim: options[VERBATIM] ?? false,
  }
}
