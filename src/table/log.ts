import { isUtf8 } from 'node:buffer'
import type { Readable } from 'node:stream'
import { writeStderr } from '../cli/stdio.js'
import { escapeControls } from '../cli/text.js'
import { bufferOf, type Bytes } from './bytes.js'

/** Takes one message. Whatever it holds, it becomes one line. */
export type Log = (message: string) => void

const LONGEST_LINE = 8192

/** Also escapes the line separators and direction marks of Unicode. */
export function printable(text: string): string {
  return escapeControls(text).replace(
    /[\u2028-\u202e\u2066-\u2069]/g,
    (mark) => `\\u${mark.charCodeAt(0).toString(16)}`,
  )
}

/** Text for a message. If the bytes are not UTF-8, those outside ASCII are spelled out. */
export function shown(bytes: Bytes): string {
  const buffer = bufferOf(bytes)
  if (isUtf8(buffer)) return buffer.toString()
  return bytes.replace(/[\x80-\xff]/g, (byte) => `\\x${byte.charCodeAt(0).toString(16)}`)
}

export function logWithPrefix(prefix: string): Log {
  return (message) => writeStderr(`${prefix}${printable(message)}\n`)
}

/** The journal of systemd keeps the time itself. */
export const daemonLog: Log = (message) =>
  logWithPrefix(process.env.JOURNAL_STREAM ? '' : `${new Date().toISOString()} wolfd: `)(message)

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

/** Logs another process's output line by line. A very long line is logged in pieces. */
export function relayLines(output: Readable, log: Log): void {
  let rest = ''
  output.setEncoding('utf8').on('data', (text: string) => {
    const lines = (rest + text).split('\n')
    rest = lines.pop() ?? ''
    if (rest.length > LONGEST_LINE) {
      lines.push(rest)
      rest = ''
    }
    for (const line of lines) log(line)
  })
  output.on('end', () => rest && log(rest)).on('error', (error) => log(`cannot read the output: ${error.message}`))
}
