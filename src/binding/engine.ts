// What the API needs of an engine, whether that runs on threads or in WebAssembly.
import type { NativeCommand, NativeMessage } from './addon.js'

/** A running engine, whoever steps it. */
export interface Engine {
  send(command: NativeCommand): void
  /** The packed entries at and below a path, as they are known now. Null if the engine hangs. */
  peek(path?: Uint8Array): string | null
  /** Sets whether it keeps the process from exiting, as it does at first. */
  keepAlive(on: boolean): void
  /** Frees all, after the `closed` message. */
  release(): void
}

/** A string is a packed batch. */
export type Message = string | NativeMessage
export type Receive = (message: Message) => void
