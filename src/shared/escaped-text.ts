// File names are bytes. In "escaped text", a name that is not UTF-8 has each of its high bytes as a lone surrogate,
// U+DC80 to U+DCFF, which valid text never contains. So names can be handled as strings and still be written exactly.

/** Any ordinary string is escaped text too. The API's `Latin1Path` is not, and cannot be assigned to this type. */
export type EscapedText = string & { readonly encoding?: 'escaped' }

const RAW_BYTES = /([\udc80-\udcff]+)/u
// C0 and C1 controls and DEL, the C1 ones also as their two bytes within a raw name.
// oxlint-disable-next-line no-control-regex
const CONTROLS = /[\x00-\x1f\x7f-\x9f]|\udcc2[\udc80-\udc9f]/gu
const NAMED_CONTROLS: Record<string, string> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' }

export function escapeBytes(bytes: Buffer): EscapedText {
  const text = bytes.toString()
  if (Buffer.from(text).equals(bytes)) return text
  return bytes.toString('latin1').replace(/[\x80-\xff]/g, (byte) => String.fromCharCode(0xdc00 + byte.charCodeAt(0)))
}

/** What to hand to the system for this escaped text: itself, unless it holds raw bytes. */
export function toSystemPath(text: EscapedText): string | Buffer {
  if (text.isWellFormed()) return text
  return Buffer.concat(text.split(RAW_BYTES).map((piece, at) => Buffer.from(piece, at % 2 ? 'latin1' : 'utf8')))
}

/** Keeps a name from forging a line or steering a terminal. */
export function escapeControls(text: EscapedText): string {
  const escape = (control: string): string =>
    NAMED_CONTROLS[control] ?? `\\x${(control.charCodeAt(control.length - 1) & 0xff).toString(16).padStart(2, '0')}`
  return text.replace(CONTROLS, escape)
}

/** Like `escapeControls`. It also escapes the line separators and direction marks of Unicode, and the bytes of a name that is not UTF-8. */
export function printable(text: EscapedText): string {
  return escapeControls(text).replace(/[\u2028-\u202e\u2066-\u2069\udc80-\udcff]/gu, (mark) => {
    const code = mark.charCodeAt(0).toString(16)
    return code.startsWith('dc') ? `\\x${code.slice(2)}` : `\\u${code}`
  })
}

/** The arguments as escaped text. Node has replaced bytes that are not UTF-8, but Linux still has them. */
export function withRawArguments(args: string[]): EscapedText[] {
  if (process.platform !== 'linux' || !args.some((arg) => arg.includes('\ufffd'))) return args
  try {
    const commandLine = (require('node:fs') as typeof import('node:fs')).readFileSync('/proc/self/cmdline', 'latin1')
    const words = commandLine.split('\0').slice(-args.length - 1, -1)
    return words.map((word) => escapeBytes(Buffer.from(word, 'latin1')))
  } catch {
    return args
  }
}

/** Splits at spaces. A pair of quotes groups what it encloses; nothing else is special, not even a lone quote. */
export function splitWords(command: string): string[] {
  const words = command.match(/(?:"[^"]*"|'[^']*'|[^ ])+/g) ?? []
  return words.map((word) => word.replace(/"([^"]*)"|'([^']*)'/g, '$1$2'))
}

/** The format from which the shell's printf makes these bytes. */
export function octalEscapes(bytes: Buffer): string {
  return [...bytes].map((byte) => `\\${byte.toString(8)}`).join('')
}
