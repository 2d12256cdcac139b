import { toSystemPath } from './escaped-text.js'

// Not `import`, whose interop helper would touch every lazy getter of the module.
const fs: typeof import('node:fs') = require('node:fs')

/**
 * Writes all of the text before returning. Unlike process.stdout and process.stderr, this leaves the descriptor
 * blocking, as the commands that inherit it expect.
 */
function writeAll(fd: number, text: string): void {
  const bytes = Buffer.from(toSystemPath(text))
  for (let written = 0; written < bytes.length;) {
    try {
      written += fs.writeSync(fd, bytes, written)
    } catch (error) {
      // Whoever should have read it is gone.
      if ((error as NodeJS.ErrnoException).code !== 'EAGAIN') return
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 5)
    }
  }
}

export function writeStdout(text: string): void {
  writeAll(1, text)
}

export function writeStderr(text: string): void {
  writeAll(2, text)
}

export function isTerminal(fd: number): boolean {
  // The first test spares a pipe the loading of the tty module.
  const isDevice = process.platform === 'win32' || fs.fstatSync(fd).isCharacterDevice()
  return isDevice && (require('node:tty') as typeof import('node:tty')).isatty(fd)
}

export function wantsColour(fd: number): boolean {
  return !process.env.NO_COLOR && process.env.TERM !== 'dumb' && isTerminal(fd)
}

export function coloured(text: string, code: number): string {
  return `\x1b[${code}m${text}\x1b[0m`
}
