// Options that have been checked, as the engine takes them.
import type {
  NativeInternalOptions,
  NativeOptions,
  NativePattern,
  NativeRoots,
  NativeRuleFiles,
  NativeScope,
} from './addon.js'
import * as internal from '../api/options.js'
import { absolute, bytesOf, toLatin1Path } from '../api/root-paths.js'
import type { AddOptions, Pattern } from '../api/types.js'

const { listOf } = internal

/** The addon reads each property with a call into V8, so the groups that most watchers do not use are left out. */
export function nativeOptions(options: internal.InternalOptions, roots: NativeRoots): NativeOptions {
  return {
    roots,
    scope: nativeScope(options),
    events: [...(options.events ?? internal.DEFAULT_EVENTS)],
    ruleFiles:
      options.ignoreFiles !== undefined || options.gitignore || options.dotIgnore ? ruleFiles(options) : undefined,
    ignoreCase: options.ignoreCase ?? false,
    kind: options.kind,
    debounce: options.debounce ?? 0,
    ifChanged: options.ifChanged ?? false,
    settle: options.settle,
    moves: options.moves ?? true,
    allowMissing: options.allowMissing ?? false,
    backend: options.backend ?? 'auto',
    who: options.who ?? false,
    pollInterval: options.pollInterval,
    state: options.state === undefined ? undefined : nativePath(options.state, "The option 'state'"),
    stats: options.stats ?? false,
    explain: options.explain ?? false,
    internal: Object.getOwnPropertySymbols(options).length > 0 ? internalOptions(options) : undefined,
  }
}

function ruleFiles({ ignoreFiles, gitignore, dotIgnore }: internal.InternalOptions): NativeRuleFiles {
  return {
    ignoreFiles: listOf(ignoreFiles).map((file) => nativePath(file, "An item of 'ignoreFiles'")),
    gitProject: gitignore === true || gitignore === 'project',
    gitGlobal: gitignore === true || gitignore === 'global',
    environment: gitignore ? gitVariables() : {},
    dotIgnore: dotIgnore ?? false,
  }
}

function internalOptions(options: internal.InternalOptions): NativeInternalOptions {
  return {
    ownFiles: options[internal.IGNORE_OUTPUT] ? outputFiles() : [],
    typedGlobs: options[internal.TYPED]?.globs,
    everyClose: options[internal.EVERY_CLOSE] ?? false,
    remembersDisks: options[internal.REMEMBERS_DISKS] ?? false,
    checksAccess: options[internal.CHECKS_ACCESS] ?? false,
    startsUnsaved: options[internal.STARTS_UNSAVED] ?? false,
    acknowledges: options[internal.ACKNOWLEDGES] ?? false,
    once: options[internal.ONCE] ?? false,
    classic: options[internal.CLASSIC] ?? false,
  }
}

/** Each of a root's `own` options stands in place of the watcher's. */
export function nativeScope(base: AddOptions, own: AddOptions = {}): NativeScope {
  const reach = own.recursive === undefined && own.depth === undefined ? base : own
  const depth = reach.recursive === false ? 0 : (reach.depth ?? Infinity)
  const [include, ignore] = [listOf(own.include ?? base.include), listOf(own.ignore ?? base.ignore)]
  return {
    depth: depth < 2 ** 32 ? depth : undefined,
    include: include.flatMap(nativePattern),
    ignore: ignore.flatMap(nativePattern),
    hasIncludeCallback: include.some((pattern) => typeof pattern === 'function'),
    hasIgnoreCallback: ignore.some((pattern) => typeof pattern === 'function'),
    initial: own.initial ?? base.initial ?? false,
    followSymlinks: own.followSymlinks ?? base.followSymlinks ?? false,
    followRoot: own.followRoots ?? base.followRoots ?? true,
  }
}

function nativePath(value: unknown, what: string): Buffer {
  return bytesOf(absolute(toLatin1Path(value, what)))
}

function nativePattern(pattern: Pattern): NativePattern | [] {
  if (typeof pattern === 'function') return []
  if (typeof pattern === 'string') return { source: pattern }
  // A sticky expression matches only at the start. `g` and `d` change nothing about whether there is a match.
  return {
    source: pattern.sticky ? `^(?:${pattern.source})` : pattern.source,
    flags: pattern.flags.replace(/[dgy]/g, ''),
  }
}

function outputFiles(): NativeInternalOptions['ownFiles'] {
  return [1, 2].flatMap((require('./file-identity.js') as typeof import('./file-identity.js')).regularFileAt)
}

/** The variables that git reads, as they are now. */
function gitVariables(): Record<string, string> {
  const { env } = process
  const names = [
    'HOME',
    'PWD',
    'XDG_CONFIG_HOME',
    'USERPROFILE',
    'PROGRAMFILES',
    ...Object.keys(env).filter((name) => /^GIT_/i.test(name)),
  ]
  return Object.fromEntries(names.flatMap((name) => (env[name] === undefined ? [] : [[name, env[name]]])))
}
