import type { Readable } from 'node:stream'
import { writeStderr } from '../../shared/stdio.js'
import { printable } from '../../shared/escaped-text.js'

/** Takes one message. Whatever it holds, it becomes one line. */
export type Log = (message: string) => void

const MAX_LINE = 8192

export function logWithPrefix(prefix: string): Log {
  return (message) => writeStderr(`${prefix}${printable(message)}\n`)
}

/** Writes the lines of one turn of the event loop together. */
export function batchedLog(withTime: boolean): Log {
  let lines: string[] = []
  const flush = (): void => {
    const prefix = withTime ? `${new Date().toISOString()} wolfd: ` : ''
    writeStderr(lines.map((line) => `${prefix}${line}\n`).join(''))
    lines = []
  }
  process.on('exit', flush)
  return (message) => {
    if (lines.push(printable(message)) === 1) process.nextTick(flush)
  }
}

export function counted(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`
}

/** Logs another process's output line by line. A very long line is logged in pieces. */
export function relayLines(output: Readable, log: Log): void {
  let rest = ''
  output.setEncoding('utf8').on('data', (text: string) => {
    const lines = (rest + text).split('\n')
    rest = lines.pop() ?? ''
    if (rest.length > MAX_LINE) {
      lines.push(rest)
      rest = ''
    }
    for (const line of lines) log(line)
  })
  output.on('end', () => rest && log(rest)).on('error', (error) => log(`cannot read the output: ${error.message}`))
}
