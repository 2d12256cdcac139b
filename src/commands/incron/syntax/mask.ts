import { quoted, UserError } from '../errors.js'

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

/** The ends of a watch. The kernel reports them unasked, so neither IN_ALL_EVENTS nor `wolftab -t` has them. */
export const END = { UNMOUNT: 0x2000, IGNORED: 0x8000 } as const

/** The events by which a file arrives or gets new content. A `settle=` rule fires the first of them that its mask has. */
export const ARRIVAL_FLAGS = [IN.CLOSE_WRITE, IN.MOVED_TO, IN.CREATE, IN.MODIFY] as const
export const ARRIVALS = ARRIVAL_FLAGS.reduce((all: number, flag) => all | flag, 0)

const EVENT_BITS = IN.ALL_EVENTS | END.UNMOUNT | END.IGNORED
const IS_DIR = 0x4000_0000

/** The kernel's other words, which incron takes too: their bits, and why they change nothing. */
const IDLE_WORDS: ReadonlyMap<string, readonly [number, string]> = new Map([
  ['IN_ISDIR', [IS_DIR, 'does not limit a rule to directories; the command can look for it in $%']],
  ['IN_Q_OVERFLOW', [0x4000, 'is never reported; wolfd makes up for what the kernel dropped']],
  ['IN_EXCL_UNLINK', [0x400_0000, 'changes nothing; a deleted file is never reported again']],
  ['IN_MASK_CREATE', [0x1000_0000, 'changes nothing; each rule has its own mask']],
  ['IN_MASK_ADD', [0x2000_0000, 'changes nothing; each rule has its own mask']],
])

const IDLE_BITS = [...IDLE_WORDS.values()].reduce((all, [bits]) => all | bits, 0)
const KNOWN_BITS = EVENT_BITS | IN.ONESHOT | IN.DONT_FOLLOW | IN.ONLYDIR | IDLE_BITS

const MASK_WORDS: ReadonlyMap<string, number> = new Map(
  Object.entries({ ...IN, ...END }).map(([name, bits]) => [`IN_${name}`, bits]),
)

export interface Mask {
  /** The bits of `IN.ALL_EVENTS` and `END` that the rule asks for. */
  events: number
  recursive: boolean
  dotdirs: boolean
  noLoop: boolean
  oneShot: boolean
  onlyDir: boolean
  dontFollow: boolean
}

export const SPACE_ADVICE = 'if the path has a space, put a backslash before it or quote the path'

const OPTIONS = { RECURSIVE: 'recursive', DOTDIRS: 'dotdirs', LOOPABLE: 'noLoop' } as const
const OPTION = /^(RECURSIVE|DOTDIRS|LOOPABLE)=(TRUE|FALSE)$/

/** Whether the text is made of the words of a mask, and of nothing else. */
export function isMaskText(text: string): boolean {
  const isWord = (word: string): boolean =>
    MASK_WORDS.has(word) || IDLE_WORDS.has(word) || /^(IN_NO_LOOP|(RECURSIVE|DOTDIRS|LOOPABLE)=.*)$/.test(word)
  return text.toUpperCase().split(',').every(isWord)
}

/** A bad word is passed to `tolerate` if that is given and the other words name an event. Otherwise it is an error. */
export function parseMask(text: string, warn: (message: string) => void, tolerate?: (fault: string) => void): Mask {
  const options = { recursive: true, dotdirs: false, noLoop: false }
  const faults: string[] = []
  let bits = 0
  for (const word of text.split(',')) {
    const upper = word.replace(/[a-z]/g, (letter) => letter.toUpperCase())
    const option = OPTION.exec(upper)
    const known = MASK_WORDS.get(upper) ?? IDLE_WORDS.get(upper)?.[0] ?? numericBits(word)
    if (option) options[OPTIONS[option[1] as keyof typeof OPTIONS]] = option[2] === 'TRUE'
    else if (upper === 'IN_NO_LOOP') options.noLoop = true
    else if (known === undefined) faults.push(explainUnknown(word))
    else bits |= known
  }
  if (faults[0] && !(tolerate && bits & EVENT_BITS)) throw new UserError(faults[0])
  const idle = [...IDLE_WORDS].filter(([, [bit]]) => bits & bit)
  if (!(bits & (EVENT_BITS | IDLE_BITS))) {
    throw new UserError(`the mask ${quoted(text)} names no event; add one, such as IN_CREATE`)
  }
  if (faults[0]) tolerate?.(faults[0])
  for (const [word, [, reason]] of idle) warn(`${word} ${reason}`)
  if (!(bits & EVENT_BITS)) warn('the rule never fires; add an event to its mask, such as IN_CREATE')
  return {
    events: bits & EVENT_BITS,
    ...options,
    oneShot: (bits & IN.ONESHOT) !== 0,
    onlyDir: (bits & IN.ONLYDIR) !== 0,
    dontFollow: (bits & IN.DONT_FOLLOW) !== 0,
  }
}

function numericBits(word: string): number | undefined {
  const bits = Number(word)
  return /^\d+$/.test(word) && bits < 2 ** 32 && !(bits & ~KNOWN_BITS) ? bits : undefined
}

function explainUnknown(word: string): string {
  if (word === '') return 'the mask has an empty word; write it without spaces or spare commas'
  if (/^\d+$/.test(word)) return `the mask ${quoted(word)} has bits that stand for no event; 4095 is all of them`
  const unknown = `unknown mask word ${quoted(word)}`
  if (word.includes('='))
    return `${unknown}; the options are recursive, dotdirs and loopable, each =true or =false, and settle, ignore, timeout and existing`
  if (word.includes('/')) return `${unknown}; ${SPACE_ADVICE}`
  if (/[|;+]/.test(word)) return `${unknown}; separate the words with commas`
  if (/^0x/i.test(word)) return `${unknown}; write the number in decimal`
  const prefixed = `IN_${word.toUpperCase()}`
  return MASK_WORDS.has(prefixed) ? `${unknown}; write ${prefixed}` : `${unknown}; 'wolftab -t' lists the words`
}

const FLAG_NAMES = new Map([...MASK_WORDS].map(([name, bits]) => [bits, name]))

/** One event's flags, as `$%` and `$&` give them. */
export function describeFlag(flag: number, isDir: boolean): { text: string; number: number } {
  const name = FLAG_NAMES.get(flag) ?? String(flag)
  return isDir ? { text: `${name},IN_ISDIR`, number: flag | IS_DIR } : { text: name, number: flag }
}
