// Describes a process to start, and converts that for the addon.
import { constants } from 'node:os'
import type { NativeExit, NativeLaunch, NativeUser } from '../binding/addon.js'
import { toSystemPath, type EscapedText } from '../shared/escaped-text.js'

type Text = EscapedText | Buffer

/** A program to run. */
export interface Launch {
  /** The program, looked up in the PATH that it gets, and its arguments. */
  words: readonly Text[]
  /** On top of our own variables. An undefined one is removed. */
  env?: Record<string, Text | undefined> | undefined
  /** It gets no variable but those. */
  clearsEnv?: boolean | undefined
  cwd?: Text | undefined
  /** Our descriptors for its standard streams, with null for /dev/null. */
  stdio: readonly [number | null, number | null, number | null]
  user?: NativeUser | undefined
}

export type Exit = { status: number } | { signal: string }

const bytes = (text: Text): Text => (typeof text === 'string' ? toSystemPath(text) : text)

export function nativeLaunch({ words, env = {}, clearsEnv, cwd, stdio, user }: Launch): NativeLaunch {
  const variables = Object.entries(env).map(([name, text]) => ({ name, value: text && bytes(text) }))
  return { words: words.map(bytes), env: variables, clearsEnv, cwd: cwd && bytes(cwd), stdio: [...stdio], user }
}

/** Real-time signals have only numbers. */
export function nameOfSignal(number: number): string {
  return Object.entries(constants.signals).find(([, value]) => value === number)?.[0] ?? `signal ${number}`
}

export function exitOf({ code, isSignal }: NativeExit): Exit {
  return isSignal ? { signal: nameOfSignal(code) } : { status: code }
}

/** Calls the addon, and gives its error a `code` as Node's own have. */
export function withErrorCode<T>(call: () => T): T {
  try {
    return call()
  } catch (error) {
    const [, code, cause] = /^(E\w+): (.*)/.exec((error as Error).message) ?? []
    throw code ? Object.assign(new Error(cause), { code }) : error
  }
}
