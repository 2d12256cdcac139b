// What has been asked for with `add`, and taken back with `unwatch`.
import path from 'node:path'
import { namesBelow } from '../paths.js'
import { spell, type VersionRules, type Glob, type PathTest } from './version-differences.js'
import { ancestors, isWithin } from '../../shared/paths.js'

/** One path that the engine watches, for its own sake or for that of globs below it. */
export class Target {
  isWhole = false
  /** Whether the listeners know of the directory itself, which the engine does not count among its `initial` events. */
  isAnnounced = false
  /** Whether it may share entries with another target, or with an earlier scan of its own. */
  overlaps = false
  readonly globs = new Map<string, Glob>()
  readonly #prefix: string

  constructor(
    readonly full: string,
    readonly spelt: string,
  ) {
    this.#prefix = spelt === '.' || spelt === './' ? '' : spelt.replace(/\/?$/, '/')
  }

  spell(below: string): string {
    return below === '' ? this.spelt : this.#prefix + below
  }

  matches(below: string): boolean {
    if (this.isWhole) return true
    for (const glob of this.globs.values()) if (glob.matches(below)) return true
    return false
  }
}

interface Exclusion {
  asSpelt: PathTest
  asResolved: PathTest
  /** For an unwatched glob: the targets that were added later, and to which it does not apply. */
  exempt: Set<Target> | undefined
}

export class Targets {
  readonly #byPath = new Map<string, Target>()
  /** Every directory that has had a target or an unwatched path below it. */
  readonly #above = new Set<string>()
  readonly #unwatched = new Set<string>()
  /** Negated paths and unwatched globs, by their text. */
  readonly #exclusions = new Map<string, Exclusion>()
  #hasGlobs = false

  constructor(
    private readonly rules: VersionRules,
    private readonly cwd: string,
    private readonly depth: number,
  ) {}

  get isEmpty(): boolean {
    return this.#byPath.size === 0
  }

  get hasExclusions(): boolean {
    return this.#exclusions.size > 0
  }

  all(): Iterable<Target> {
    return this.#byPath.values()
  }

  at(full: string): Target | undefined {
    return this.#byPath.get(full)
  }

  /** Gives the target if there is something new to scan. */
  add(given: string): Target | undefined {
    if (this.rules.hasNegation && given[0] === '!') return void this.#exclude(given.slice(1), undefined)
    const wasExcluded = this.#exclusions.delete(given)
    const { base, glob } = this.rules.parseTarget(given)
    const spelt = spell(base, this.cwd)
    const full = path.resolve(spelt)
    const known = this.at(full)
    if (known && !wasExcluded && (known.isWhole || (glob && known.globs.has(glob.source)))) return undefined
    const target = known ?? this.#enter(new Target(full, spelt))
    target.overlaps ||= known !== undefined
    for (const { exempt } of this.#exclusions.values()) exempt?.add(target)
    if (glob) target.globs.set(glob.source, glob)
    else target.isWhole = true
    this.#hasGlobs ||= glob !== undefined
    return target
  }

  /** Gives the paths that the engine is to let go of, in order. */
  unwatch(given: string): string[] {
    const { base, glob } = this.rules.parseTarget(given)
    const full = path.resolve(spell(base, this.cwd))
    const target = this.at(full)
    if (glob) {
      this.#exclude(given, new Set())
      if (!target?.globs.delete(glob.source) || target.globs.size > 0 || target.isWhole) return []
      this.remove(target)
      return [full]
    }
    const inside = this.#above.has(full)
      ? [...this.all()].filter((it) => isWithin(full, it.full))
      : [target ?? []].flat()
    for (const it of inside) this.remove(it)
    this.#unwatched.add(full)
    this.#noteWayTo(full)
    // A root that the engine has given up is still reported by one around it, until it is unwatched as a part of that.
    return [...inside.map((it) => it.full), ...(this.#hasOneAbove(full) ? [full] : [])]
  }

  remove(target: Target): boolean {
    return this.at(target.full) === target && this.#byPath.delete(target.full)
  }

  excludes(target: Target, below: string, full: string): boolean {
    for (const { asSpelt, asResolved, exempt } of this.#exclusions.values()) {
      if (!exempt?.has(target) && (asSpelt(target.spell(below)) || asResolved(spell(full, '')))) return true
    }
    return false
  }

  /**
   * The target for which an entry is reported, if any. The engine also tells of the directories on the way to a glob's
   * matches, and of what was unwatched a moment ago. With `isOnTheWay`, those directories count.
   */
  ownerOf(full: string, root: string, isOnTheWay = false): Target | undefined {
    const reporter = this.at(root)
    if (reporter && !this.#hasGlobs && this.#unwatched.size + this.#exclusions.size === 0) return reporter
    let owner: Target | undefined
    for (const above of ancestors(full)) {
      if (this.#unwatched.has(above)) break
      const target = this.at(above)
      if (!target) continue
      const below = namesBelow(above, full)
      if ((isOnTheWay || target.matches(below)) && !this.excludes(target, below, full)) owner = target
      if (owner && owner === reporter) break
    }
    return owner
  }

  #enter(target: Target): Target {
    const { full } = target
    const outer = this.ownerOf(full, full)
    target.isAnnounced = outer !== undefined && namesBelow(outer.full, full).split('/').length <= this.depth + 1
    target.overlaps = this.#above.has(full) || this.#hasOneAbove(full)
    this.#unwatched.delete(full)
    if (this.#above.has(full)) for (const it of this.#unwatched) if (isWithin(full, it)) this.#unwatched.delete(it)
    this.#noteWayTo(full)
    this.#byPath.set(full, target)
    return target
  }

  #noteWayTo(full: string): void {
    for (const above of ancestors(path.dirname(full))) this.#above.add(above)
  }

  #hasOneAbove(full: string): boolean {
    return [...ancestors(path.dirname(full))].some((above) => this.#byPath.has(above))
  }

  #exclude(given: string, exempt: Exclusion['exempt']): void {
    const { rules, cwd } = this
    this.#exclusions.set(given, {
      asSpelt: rules.test(given, cwd),
      asResolved: rules.test(given, path.resolve(cwd)),
      exempt,
    })
  }
}
