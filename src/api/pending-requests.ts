// Matches the engine's replies to the calls of `add`, `unwatch`, `flush` and `list` that are waiting for them.
import type { NativeCommand, NativeMessage, NativeScope } from '../binding/addon.js'
import { isAlike, packRoots, type Root } from './roots.js'
import { Deferred } from '../shared/timers.js'
import type { AddOptions, Entry } from './types.js'

/** Nothing if the watcher was closed first. */
export type Reply = NativeMessage | { type: 'entries'; entries: Entry[] } | undefined

/** The commands that the engine has yet to answer, which it does in order. All adds of one tick go as one. */
export class Requests {
  #unanswered: Deferred<Reply>[] = []
  #answered = 0
  #adds: { groups: Root[][]; deferred: Deferred<Reply> } | undefined

  constructor(
    private readonly send: (command: NativeCommand) => void,
    private readonly scopeOf: (own: AddOptions) => NativeScope,
  ) {}

  get isWaiting(): boolean {
    return this.#unanswered.length > 0
  }

  ask(command: NativeCommand): Promise<Reply> {
    this.#sendAdds()
    const { promise } = this.#expect()
    this.send(command)
    return promise
  }

  /** Roots must come in the order of their numbers. */
  add(root: Root): Promise<Reply> {
    if (!this.#adds) {
      this.#adds = { groups: [], deferred: this.#expect() }
      void Promise.resolve().then(() => this.#sendAdds())
    }
    const group = this.#adds.groups[this.#adds.groups.length - 1]
    if (group && isAlike(group[0]!.own, root.own)) group.push(root)
    else this.#adds.groups.push([root])
    return this.#adds.deferred.promise
  }

  answer(message: Reply): void {
    this.#unanswered[this.#answered++]?.resolve(message)
    // Shifting a long array each time would take quadratic time.
    if (2 * this.#answered < this.#unanswered.length) return
    this.#unanswered.splice(0, this.#answered)
    this.#answered = 0
  }

  end(error: Error | undefined): void {
    this.#adds = undefined
    for (const deferred of this.#unanswered.splice(0)) {
      if (error) deferred.reject(error)
      else deferred.resolve(undefined)
    }
  }

  #expect(): Deferred<Reply> {
    const deferred = new Deferred<Reply>()
    this.#unanswered.push(deferred)
    return deferred
  }

  #sendAdds(): void {
    const groups = this.#adds?.groups
    this.#adds = undefined
    const roots = groups?.map((group) => packRoots(group, group[0]!.own && this.scopeOf(group[0]!.own)))
    if (roots) this.send({ type: 'add', roots })
  }
}
