// Resolves paths against the directory in which Wolf was started.
import { realpathSync } from 'node:fs'
import path from 'node:path'
import { escapeBytes, type EscapedText } from '../shared/escaped-text.js'

let startedIn: string | undefined

/** Makes a path absolute, from the directory that we were started in. */
export function fromHere(relative: EscapedText): EscapedText {
  try {
    startedIn ??= process.cwd().includes('\ufffd') ? escapeBytes(realpathSync.native('.', 'buffer')) : process.cwd()
  } catch {
    // It has been deleted, and may come back.
    startedIn = process.env.PWD ?? path.sep
  }
  return path.resolve(startedIn, relative)
}
