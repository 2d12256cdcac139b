import { quoted, Refusal } from '../refusal.js'

/** The bits of <sys/inotify.h>, in the order that `wolftab -t` lists them. */
export const IN = {
  ACCESS: 0x1,
  MODIFY: 0x2,
  ATTRIB: 0x4,
  CLOSE_WRITE: 0x8,
  CLOSE_NOWRITE: 0x10,
  OPEN: 0x20,
  MOVED_FROM: 0x40,
  MOVED_TO: 0x80,
  CREATE: 0x100,
  DELETE: 0x200,
  DELETE_SELF: 0x400,
  CLOSE: 0x18,
  MOVE: 0xc0,
  ONESHOT: 0x8000_0000,
  ALL_EVENTS: 0xfff,
  DONT_FOLLOW: 0x200_0000,
  ONLYDIR: 0x100_0000,
  MOVE_SELF: 0x800,
} as const

const IS_DIR = 0x4000_0000
const KNOWN_BITS = IN.ALL_EVENTS | IN.ONESHOT | IN.DONT_FOLLOW | IN.ONLYDIR

export const MASK_WORDS: ReadonlyMap<string, number> = new Map(
  Object.entries(IN).map(([name, bits]) => [`IN_${name}`, bits]),
)

export interface Mask {
  /** The bits of `IN.ALL_EVENTS` that the rule asks for. */
  events: number
  recursive: boolean
  dotdirs: boolean
  noLoop: boolean
  oneShot: boolean
  onlyDir: boolean
  dontFollow: boolean
}

const OPTIONS = { RECURSIVE: 'recursive', DOTDIRS: 'dotdirs', LOOPABLE: 'noLoop' } as const
const OPTION = /^(RECURSIVE|DOTDIRS|LOOPABLE)=(TRUE|FALSE)$/

export function parseMask(text: string): Mask {
  const options = { recursive: true, dotdirs: false, noLoop: false }
  let bits = 0
  for (const word of text.split(',')) {
    const upper = word.replace(/[a-z]/g, (letter) => letter.toUpperCase())
    const option = OPTION.exec(upper)
    if (option) options[OPTIONS[option[1] as keyof typeof OPTIONS]] = option[2] === 'TRUE'
    else if (upper === 'IN_NO_LOOP') options.noLoop = true
    else bits |= MASK_WORDS.get(upper) ?? numericBits(word)
  }
  if (!(bits & IN.ALL_EVENTS)) throw new Refusal(`the mask ${quoted(text)} names no event; add one, such as IN_CREATE`)
  return {
    events: bits & IN.ALL_EVENTS,
    ...options,
    oneShot: (bits & IN.ONESHOT) !== 0,
    onlyDir: (bits & IN.ONLYDIR) !== 0,
    dontFollow: (bits & IN.DONT_FOLLOW) !== 0,
  }
}

function numericBits(word: string): number {
  if (!/^\d+$/.test(word)) throw new Refusal(explainUnknown(word))
  const bits = Number(word)
  if (bits < 2 ** 32 && !(bits & ~KNOWN_BITS)) return bits
  throw new Refusal(`the mask ${quoted(word)} has bits that stand for no event; 4095 is all of them`)
}

function explainUnknown(word: string): string {
  if (word === '') return 'the mask has an empty word; write it without spaces or spare commas'
  const unknown = `unknown mask word ${quoted(word)}`
  if (word.includes('=')) return `${unknown}; the options are recursive, dotdirs and loopable, each =true or =false`
  if (word.includes('/')) return `${unknown}; if the path has a space, put a backslash before it or quote the path`
  if (/[|;+]/.test(word)) return `${unknown}; separate the words with commas`
  if (/^0x/i.test(word)) return `${unknown}; write the number in decimal`
  const prefixed = `IN_${word.toUpperCase()}`
  return MASK_WORDS.has(prefixed) ? `${unknown}; write ${prefixed}` : `${unknown}; 'wolftab -t' lists the words`
}

/** One event's flags, as `$%` and `$&` give them. */
export function describeFlag(flag: number, isDir: boolean): { text: string; number: number } {
  const name = [...MASK_WORDS].find(([, bits]) => bits === flag)?.[0] ?? String(flag)
  return isDir ? { text: `${name},IN_ISDIR`, number: flag | IS_DIR } : { text: name, number: flag }
}
