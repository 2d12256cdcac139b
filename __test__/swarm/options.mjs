// The options that a seed picks. Each filter comes with a plain function that says what it means, for the oracle.
import path from 'node:path'
import { BACKENDS, HAS_FANOTIFY } from '../helpers/recorder.mjs'

const isLog = (name) => name.endsWith('.log')
const isNamedB = (name) => path.posix.basename(name) === 'b'

const IGNORES = [
  { pattern: '*.log', matches: isLog },
  { pattern: /\.log$/, matches: isLog },
  { pattern: isLog, matches: isLog },
  { pattern: 'b', matches: isNamedB },
  { pattern: isNamedB, matches: isNamedB },
  { pattern: '/a', matches: (name) => name === 'a' },
  { pattern: [], matches: () => false },
]

const isLogFile = (name, kind) => kind !== 'dir' && isLog(name)

const INCLUDES = [
  { pattern: /\.log$/, matches: isLog },
  { pattern: isLogFile, matches: isLogFile },
]

/** What the files of rules hold. They lie above the watched trees, and never change. */
export const RULE_FILES = {
  '.ignore': 'c\n',
  rules: 'c\n',
  '.git/HEAD': 'ref: refs/heads/main\n',
  '.git/objects/': '',
  '.git/refs/': '',
  '.gitignore': 'c\n',
}

export const pick = (random, list) => list[random(list.length)]

/** Each entry is kept one time in `odds`. */
function someOf(random, odds, options) {
  return Object.fromEntries(Object.entries(options).filter(() => random(odds) === 0))
}

/** The options that each root can have for itself. */
export function rootOptions(random) {
  const depth = pick(random, [{ depth: 0 }, { depth: 1 }, { depth: 2 }, { depth: Infinity }])
  return someOf(random, 3, { ...depth, ignore: pick(random, IGNORES).pattern, include: pick(random, INCLUDES).pattern })
}

export function watcherOptions(random, base) {
  const options = someOf(random, 4, {
    backend: pick(random, BACKENDS),
    debounce: pick(random, [1, 10]),
    events: ['create', 'delete', 'move', 'write', 'permission', 'complete'],
    explain: true,
    followRoots: false,
    followSymlinks: true,
    ifChanged: true,
    ignoreCase: true,
    initial: true,
    moves: false,
    persistent: false,
    state: path.join(base, 'state'),
    stats: true,
  })
  if (options.events) options.settle = 5
  // Drawn everywhere, so that the rest of a seed is the same without the privilege.
  if (random(4) === 0 && HAS_FANOTIFY && (options.backend ?? 'fanotify') === 'fanotify') options.who = true
  const rare = someOf(random, 8, {
    dotIgnore: true,
    gitignore: 'project',
    ignoreFiles: path.join(base, 'rules'),
    kind: 'file',
  })
  return {
    allowMissing: true,
    pollInterval: pick(random, [5, 20, 10_000]),
    ...options,
    ...rare,
    ...rootOptions(random),
  }
}

export function isIgnored(options, name) {
  const hasRules = options.dotIgnore || options.gitignore || options.ignoreFiles
  if (hasRules && path.posix.basename(name) === 'c') return true
  return IGNORES.some(({ pattern, matches }) => pattern === options.ignore && matches(name))
}

export function isIncluded(options, name, kind) {
  if (options.kind === 'file' && kind === 'dir') return false
  return INCLUDES.every(({ pattern, matches }) => pattern !== options.include || matches(name, kind))
}
