// A loaded table: it keeps its rules and its journal across reloads.
import { describeTrigger } from '../events/matcher.js'
import { counted } from '../log.js'
import { causeOf } from '../errors.js'
import { identify, type KnownRule } from '../state/rule-identity.js'
import { Journal } from '../state/journal.js'
import type { SavedJob } from '../state/journal-format.js'
import { parseTable, diagnosticsOf, type Rule } from '../syntax/table.js'
import { ActiveRule, type RunnerContext } from './active-rule.js'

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

  /** How many jobs the next start will find. */
  get keptCount(): number {
    return this.#journal?.isForgotten === false ? this.#journal.jobs.size : 0
  }

  /** Puts this version in force, with its state in `place`. Resolves once its rules are watching. */
  async load(content: Buffer, place: string | undefined): Promise<void> {
    const version = ++this.#version
    const table = parseTable(content, true)
    for (const remark of diagnosticsOf(table, this.file)) this.context.log(remark)
    if (place !== undefined) await (this.#opening = this.#opening.then(() => this.#openJournal(place, version)))
    if (version !== this.#version) return
    await this.#putInForce(table.rules)
    const errors = table.errors.length > 0 ? `, ${counted(table.errors.length, 'error')}` : ''
    this.#log(`loaded ${counted(table.rules.length, 'rule')}${errors}`)
  }

  /** Its state stays, so it catches up if it is loaded again. */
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
      // They would not write to it.
      for (const active of this.#rules.values()) active.stop(false)
      this.#rules.clear()
      ;[this.#journal, this.#known, this.#leftOver] = [journal, journal.rules, [...journal.jobs]]
    } catch (error) {
      this.#journal = undefined
      this.#log(`warning: it runs without --state, since ${place} cannot be used: ${causeOf(error)}`)
    }
  }

  async #putInForce(rules: readonly Rule[]): Promise<void> {
    const earlier = this.#rules
    const known = identify(rules, this.#known)
    this.#known = known
    this.#journal?.setRules(known)
    this.#rules = new Map()
    for (const [at, { id }] of known.entries()) {
      const kept = earlier.get(id)
      kept?.update(rules[at]!)
      earlier.delete(id)
      this.#rules.set(id, kept ?? new ActiveRule(id, rules[at]!, this.file, this.context, this.#journal))
    }
    const ready = Promise.all([...this.#rules.values()].map((active) => active.ready))
    this.#resume()
    // A rule whose mask has changed goes on until its new self is watching, so that there is no gap.
    const paths = new Set(rules.map(({ path }) => path.base))
    const end = async (active: ActiveRule): Promise<void> => {
      if (paths.has(active.rule.path.base)) await ready.then(() => active.flush())
      active.stop(true)
    }
    await Promise.all([ready, ...[...earlier.values()].map(end)])
  }

  #resume(): void {
    const jobs = this.#leftOver.splice(0)
    if (jobs.length > 0) this.#log(`${counted(jobs.length, 'job')} left from the last run`)
    for (const [number, { rule, trigger }] of jobs) {
      const active = this.#rules.get(rule)
      // Not sooner, or IN_NO_LOOP would drop what the rule is about to find.
      if (active) void active.ready.then(() => active.queue(trigger, number))
      else {
        this.#log(`not run, since its rule has gone: ${describeTrigger(trigger)}`)
        this.#journal?.end(number)
      }
    }
  }
}
