// Decides whether a change triggers a rule, and with which `$@`, `$#` and `$%`.
import { posix } from 'node:path'
import { toSystemPath, type EscapedText } from '../../../shared/escaped-text.js'
import { realPath } from '../host/paths.js'
import { matchesName, roughSource, type NamePattern } from '../syntax/glob.js'
import { describeFlag, END, IN, type Mask } from '../syntax/mask.js'
import type { Scope } from './shared-watcher.js'
import type { Change } from './to-inotify.js'
import { isWithin } from '../../../shared/paths.js'
import { escapeRegExp } from '../../../shared/quoting.js'
import type { RuleOptions } from '../syntax/rule-options.js'

/** Anything in a hidden directory. The directory itself is an entry like any other. */
const IN_HIDDEN_DIR = '\\.[^/]*/'

/** An event as a rule's command gets it.  */
export interface Trigger {
  /** `$@` */
  dir: EscapedText
  /** `$#` */
  name: EscapedText
  flag: number
  isDir: boolean
  time: number
  /** The kernel did not report it just now: it was found by comparing, or has waited in the journal or for a writer. */
  isInferred?: boolean | undefined
}

export function fileOf({ dir, name }: Trigger): EscapedText {
  return name === '' ? dir : `${dir.replace(/\/+$/, '')}/${name}`
}

/** The same for two triggers of the same event on the same file. */
export function keyOf({ dir, name, flag }: Trigger): string {
  return `${flag}\0${dir}\0${name}`
}

export function describeTrigger(trigger: Trigger): string {
  return `${describeFlag(trigger.flag, trigger.isDir).text} ${fileOf(trigger)}`
}

/** Decides what a change below one watched path means to one rule. */
export class Matcher {
  constructor(
    readonly root: string,
    /** The root as `$@` gives it. */
    private readonly label: string,
    /** What the first names below the root must match. An entry that matches them all is a target of the rule. */
    readonly patterns: readonly NamePattern[],
    private readonly mask: Mask,
  ) {}

  scope(stateDir: string | undefined, { settle, ignore: globs, existing }: RuleOptions): Scope {
    const { root, patterns, mask } = this
    const ignore = this.ignores(stateDir).map(({ source }) => source)
    const followRoots = !mask.dontFollow || patterns.length > 0
    const depth = mask.recursive ? Infinity : patterns.length
    return {
      root,
      depth,
      ignore,
      globs: globs.map((glob) => this.#belowTargets(glob)),
      followRoots,
      settle,
      initial: existing,
    }
  }

  /** A glob of `ignore=` starts from each match of the rule's path. One with no slash also applies to that match's name. */
  #belowTargets(glob: string): string {
    const { length } = this.patterns
    if (length === 0) return glob
    const [, negation = '', pattern = ''] = /^(!?)(.*)$/s.exec(glob) ?? []
    const isAnchored = pattern.slice(0, -1).includes('/')
    return `${negation}${'*/'.repeat(length - 1)}${isAnchored ? '*' : '**'}/${pattern.replace(/^\.?\//, '')}`
  }

  /** Regular expressions that keep the watcher out of what can hold nothing of interest, and out of wolfd's own files. */
  ignores(stateDir: string | undefined): { source: string; meaning: string }[] {
    const { root, patterns, mask } = this
    const ignores = []
    const wanted = patterns.reduceRight((below, name) => `${roughSource(name)}(?:$|/${below})`, '')
    if (patterns.length > 0)
      ignores.push({ source: `^(?!${wanted})`, meaning: "what the wildcards in the rule's path do not match" })
    if (!mask.dotdirs && mask.recursive) {
      ignores.push({
        source: `^(?:[^/]*/){${patterns.length},}${IN_HIDDEN_DIR}`,
        meaning: 'what is in a hidden directory, without dotdirs=true',
      })
    }
    const state = stateDir === undefined ? '' : posix.relative(realPath(root), realPath(stateDir))
    if (state !== '' && state.split('/')[0] !== '..')
      ignores.push({ source: `^${escapeRegExp(state)}$`, meaning: 'the directory of --state' })
    return ignores
  }

  /** The path's names below the root, if they match as far as both they and the patterns go. */
  namesOf(path: string): string[] | undefined {
    const names = path.slice(this.root.length).split('/').filter(Boolean)
    const fits = (pattern: NamePattern, at: number): boolean =>
      at >= names.length || matchesName(pattern, toSystemPath(names[at]!).toString(), this.mask.dotdirs)
    return isWithin(this.root, path) && this.patterns.every(fits) ? names : undefined
  }

  triggerFor(change: Change): Trigger | undefined {
    const { path, isDir, time, isInferred, alsoReportedAs = 0 } = change
    const names = this.namesOf(path)
    if (!names || names.length < this.patterns.length || alsoReportedAs & this.mask.events) return undefined
    if (names.length === this.patterns.length) return this.#aboutTarget(change, names.length > 0 ? path : this.label)
    const way = names.slice(this.patterns.length, -1)
    const isBarred = (name: string): boolean => !this.mask.recursive || (name.startsWith('.') && !this.mask.dotdirs)
    if (way.some(isBarred) || !(change.flag & this.mask.events)) return undefined
    const dir = names.length === 1 ? this.label : posix.dirname(path)
    return { dir, name: names.at(-1)!, flag: change.flag, isDir, time, isInferred }
  }

  #aboutTarget(change: Change, dir: string): Trigger | undefined {
    if (this.mask.onlyDir && !change.isDir) return undefined
    const flag = this.#flagsForTarget(change).find((it) => it & this.mask.events)
    // The kernel does not mark these as being about a directory.
    const isDir = change.isDir && !((flag ?? 0) & (IN.DELETE_SELF | IN.MOVE_SELF | END.IGNORED))
    return flag === undefined
      ? undefined
      : { dir, name: '', flag, isDir, time: change.time, isInferred: change.isInferred }
  }

  /** The flags that can stand for a change to the target itself, the best first. */
  #flagsForTarget({ flag, isDir, from, alsoReportedAs }: Change): number[] {
    switch (flag) {
      case IN.DELETE:
        return isDir ? [IN.DELETE_SELF, END.IGNORED] : [IN.DELETE_SELF, flag, END.IGNORED]
      case END.UNMOUNT:
        return [flag, END.IGNORED]
      case IN.MOVED_FROM:
        return isDir ? [IN.MOVE_SELF] : [IN.MOVE_SELF, flag]
      case IN.CREATE:
        return isDir ? [] : [flag]
      case IN.MOVED_TO: {
        // Renaming over a file is how many programs save it. One target renamed to another has no new content.
        const wasTarget = from !== undefined && this.namesOf(from)?.length === this.patterns.length
        return isDir ? [] : wasTarget || alsoReportedAs ? [flag] : [flag, IN.CLOSE_WRITE, IN.MODIFY]
      }
      default:
        return [flag]
    }
  }
}
