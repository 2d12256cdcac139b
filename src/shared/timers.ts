// Ways to do something later that go on working while a test has faked the timers, as jest and sinon do.
import timers from 'node:timers'

/** Taken from the module and at the start, since it is the globals that get replaced. */
export const { setTimeout: startTimer, clearTimeout: stopTimer } = timers

/** Calls back once the microtasks are done. An exception there is an uncaught one. */
export function inNextTurn(callback: () => void): void {
  const { MessageChannel } = require('node:worker_threads') as typeof import('node:worker_threads')
  const { port1, port2 } = new MessageChannel()
  port1.once('message', () => {
    port1.close()
    callback()
  })
  port2.postMessage(0)
}

export function nextTurn(): Promise<void> {
  return new Promise(inNextTurn)
}

/** As an event emitter does with the exception of a listener. */
export function throwUncaught(error: unknown): void {
  inNextTurn(() => {
    throw error
  })
}

/** Calls the user's function outside the engine's callback, where an exception would be swallowed. */
export function callSafely<T>(callback: ((value: T) => void) | undefined, value: T): void {
  if (!callback) return
  Promise.resolve(value)
    .then(() => void callback(value))
    .catch(throwUncaught)
}

/** A promise with its controls, whose rejection nobody has to handle. */
export class Deferred<T = void> {
  resolve!: (value: T) => void
  #reject!: (error: unknown) => void
  readonly promise = new Promise<T>((resolve, reject) => {
    this.resolve = resolve
    this.#reject = reject
  })

  reject(error: unknown): void {
    this.promise.catch(() => {})
    this.#reject(error)
  }
}
