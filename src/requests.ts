import type { NativeCommand, NativeMessage, NativeScope } from './binding.js'
import { isAlike, packRoots, type Root } from './roots.js'
import { Outcome } from './turns.js'
import type { AddOptions, Entry } from './types.js'

/** Nothing if the watcher was closed first. */
export type Answer = NativeMessage | { type: 'entries'; entries: Entry[] } | undefined

/** The commands that the engine has yet to answer, which it does in order. All adds of one tick go as one. */
export class Requests {
  #unanswered: Outcome<Answer>[] = []
  #answered = 0
  #adds: { groups: Root[][]; outcome: Outcome<Answer> } | undefined

  constructor(
    private readonly send: (command: NativeCommand) => void,
    private readonly scopeOf: (own: AddOptions) => NativeScope,
  ) {}

  get isWaiting(): boolean {
    return this.#unanswered.length > 0
  }

  ask(command: NativeCommand): Promise<Answer> {
    this.#sendAdds()
    const { promise } = this.#expect()
    this.send(command)
    return promise
  }

  /** Roots must come in the order of their numbers. */
  add(root: Root): Promise<Answer> {
    if (!this.#adds) {
      this.#adds = { groups: [], outcome: this.#expect() }
      void Promise.resolve().then(() => this.#sendAdds())
    }
    const group = this.#adds.groups[this.#adds.groups.length - 1]
    if (group && isAlike(group[0]!.own, root.own)) group.push(root)
    else this.#adds.groups.push([root])
    return this.#adds.outcome.promise
  }

  answer(message: Answer): void {
    this.#unanswered[this.#answered++]?.resolve(message)
    // Shifting a long array each time would take quadratic time.
    if (2 * this.#answered < this.#unanswered.length) return
    this.#unanswered.splice(0, this.#answered)
    this.#answered = 0
  }

  end(error: Error | undefined): void {
    this.#adds = undefined
    for (const outcome of this.#unanswered.splice(0)) {
      if (error) outcome.reject(error)
      else outcome.resolve(undefined)
    }
  }

  #expect(): Outcome<Answer> {
    const outcome = new Outcome<Answer>()
    this.#unanswered.push(outcome)
    return outcome
  }

  #sendAdds(): void {
    const groups = this.#adds?.groups
    this.#adds = undefined
    const roots = groups?.map((group) => packRoots(group, group[0]!.own && this.scopeOf(group[0]!.own)))
    if (roots) this.send({ type: 'add', roots })
  }
}
