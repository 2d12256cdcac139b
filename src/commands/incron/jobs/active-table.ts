// A loaded table: it keeps its rules and its journal across reloads.
import { setTimeout as sleep } from 'node:timers/promises'
import { rootOf } from '../events/subscription.js'
import { describeTrigger } from '../events/matcher.js'
import { counted } from '../log.js'
import { causeOf } from '../errors.js'
import { identify, type KnownRule } from '../state/rule-identity.js'
import { Journal } from '../state/journal.js'
import type { SavedJob } from '../state/journal-format.js'
import { parseTable, diagnosticsOf, type Table } from '../syntax/table.js'
import { ActiveRule, type RunnerContext } from './active-rule.js'

/** For how many milliseconds a table whose state is in use holds up `ready`. */
const LOCK_PATIENCE = 2000

/** One table file, through all of its versions. */
export class ActiveTable {
  #rules = new Map<string, ActiveRule>()
  #known: readonly KnownRule[] = []
  #journal: Journal | undefined
  #opening = Promise.resolve()
  /** Jobs of an earlier run that no rule has taken up yet. */
  #leftOver: [number, SavedJob][] = []
  /** Counts loads and stops, so that a load can tell that it has been overtaken. */
  #version = 0

  constructor(
    private readonly file: string,
    private readonly context: RunnerContext,
  ) {}

  get rules(): ActiveRule[] {
    return [...this.#rules.values()]
  }

  /** How many jobs the next start will run. */
  get keptCount(): number {
    const jobs = this.#journal?.isForgotten === false ? [...this.#journal.jobs.values()] : []
    return jobs.filter(({ failure }) => failure === undefined).length
  }

  /** Puts this version in force, with its state in `place`. Resolves once its rules are watching, or after LOCK_PATIENCE if another process holds the state. */
  async load(content: Buffer, place: string | undefined): Promise<void> {
    const version = ++this.#version
    const table = parseTable(content, true)
    // A misspelt mask word is only a warning for wolfd, but it turns a rule into another one.
    const isSound = table.errors.length === 0 && !table.hasMisspeltWord
    for (const remark of diagnosticsOf(table, this.file)) this.context.log(remark)
    if (place !== undefined) this.#opening = this.#opening.then(() => this.#openJournal(place, version))
    const loaded = this.#opening.then(() => (version === this.#version ? this.#putInForce(table, isSound) : undefined))
    const isOpen = await Promise.race([this.#opening.then(() => true), sleep(LOCK_PATIENCE, false, { ref: false })])
    if (isOpen) await loaded
  }

  /** Its jobs and state stay, so it catches up when it is loaded again. */
  suspend(): void {
    this.#version++
    for (const active of this.#rules.values()) active.suspend('its table is refused')
  }

  unload(): void {
    this.#version++
    for (const active of this.#rules.values()) active.stop(false)
    this.#rules.clear()
  }

  retire(): void {
    this.#version++
    for (const active of this.#rules.values()) active.retire()
  }

  finish(): void {
    this.#journal?.finish()
  }

  readonly #log = (message: string): void => this.context.log(`${this.file}: ${message}`)

  async #openJournal(place: string, version: number): Promise<void> {
    if (this.#journal?.isForgotten === false) return
    try {
      const journal = await Journal.open(place, this.#log, () => version === this.#version)
      if (!journal) return
      // The running rules were made without this journal, so they must be made again.
      for (const active of this.#rules.values()) active.stop(false)
      this.#rules.clear()
      ;[this.#journal, this.#known, this.#leftOver] = [journal, journal.rules, [...journal.jobs]]
    } catch (error) {
      this.#journal = undefined
      this.#log(`warning: it runs without --state, since ${place} cannot be used: ${causeOf(error)}`)
    }
  }

  async #putInForce({ rules, errors }: Table, isSound: boolean): Promise<void> {
    const earlier = this.#rules
    const orphansOf = this.#journal?.orphanFinder()
    const known = identify(rules, this.#known, (rule) => orphansOf?.(rootOf(rule.path)) ?? [])
    // A rule that is missing may be on a line with an error, so it keeps its state until the table has none.
    const ids = new Set(known.map(({ id }) => id))
    const missing = this.#known.filter(({ id }) => !ids.has(id))
    const dormant = isSound ? [] : missing
    this.#known = [...known, ...dormant]
    this.#journal?.setRules([...this.#known], isSound)
    this.#rules = new Map()
    const starts = known.map(({ id }, at) => {
      const kept = earlier.get(id)
      const active = kept ?? new ActiveRule(id, rules[at]!, this.file, this.context, this.#journal)
      earlier.delete(id)
      this.#rules.set(id, active)
      return Promise.all([kept?.update(rules[at]!), active.ready])
    })
    if (!isSound) for (const [id, active] of earlier) this.#rules.set(id, active)
    this.#resume(dormant)
    // A rule whose mask has changed goes on until its new self is watching, so that there is no gap.
    const [ready, version] = [Promise.all(starts), this.#version]
    const paths = new Set(rules.map(({ path }) => path.base))
    const end = async (active: ActiveRule): Promise<void> => {
      if (paths.has(active.rule.path.base)) await ready.then(() => active.flush())
      if (isSound) active.stop(true)
      else if (version === this.#version) active.suspend('it has gone from its table, which has an error')
    }
    await Promise.all([ready, ...[...earlier.values()].map(end)])
    this.#log(
      `loaded ${counted(rules.length, 'rule')}${errors.length > 0 ? `, ${counted(errors.length, 'error')}` : ''}`,
    )
    if (!this.#journal || missing.length === 0) return
    const state = `the state of ${counted(missing.length, 'earlier rule')}`
    if (isSound) this.#log(`${state} is removed, since the table no longer has that path and mask`)
    else this.#log(`warning: ${state} is kept until the table has no error`)
  }

  #resume(dormant: readonly KnownRule[]): void {
    const waits = ([, job]: [number, SavedJob]): boolean =>
      !this.#rules.has(job.rule) && dormant.some(({ id }) => id === job.rule)
    const jobs = this.#leftOver.filter((job) => !waits(job))
    this.#leftOver = this.#leftOver.filter(waits)
    const count = jobs.filter(([, { failure }]) => failure === undefined).length
    if (count > 0) this.#log(`${counted(count, 'job')} left from the last run`)
    for (const [number, job] of jobs) {
      const active = this.#rules.get(job.rule)
      if (active) active.resume(number, job)
      else {
        this.#log(`not run, since its rule has gone: ${describeTrigger(job.trigger)}`)
        this.#journal?.end(number)
      }
    }
  }
}
