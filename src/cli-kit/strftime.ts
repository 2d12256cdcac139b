export const DEFAULT_TIME_FORMAT = '%F %T'

const DAYS = 'Sunday Monday Tuesday Wednesday Thursday Friday Saturday'.split(' ')
const MONTHS = 'January February March April May June July August September October November December'.split(' ')

const pad = (value: number, width = 2, filler = '0'): string => String(value).padStart(width, filler)

/** A field of a moment. `date` is shifted so that its UTC fields are the ones to show, by `offset` minutes. */
type Field = (date: Date, offset: number) => string

/** The conversions of strftime in the C locale that are in common use, and `%L` for milliseconds. */
const FIELDS: Record<string, Field> = {
  Y: (date) => String(date.getUTCFullYear()),
  y: (date) => pad(date.getUTCFullYear() % 100),
  m: (date) => pad(date.getUTCMonth() + 1),
  B: (date) => MONTHS[date.getUTCMonth()]!,
  b: (date) => MONTHS[date.getUTCMonth()]!.slice(0, 3),
  d: (date) => pad(date.getUTCDate()),
  e: (date) => pad(date.getUTCDate(), 2, ' '),
  j: (date) => pad(Math.floor((date.getTime() - Date.UTC(date.getUTCFullYear(), 0, 0)) / 86_400_000), 3),
  A: (date) => DAYS[date.getUTCDay()]!,
  a: (date) => DAYS[date.getUTCDay()]!.slice(0, 3),
  H: (date) => pad(date.getUTCHours()),
  I: (date) => pad(date.getUTCHours() % 12 || 12),
  p: (date) => (date.getUTCHours() < 12 ? 'AM' : 'PM'),
  M: (date) => pad(date.getUTCMinutes()),
  S: (date) => pad(date.getUTCSeconds()),
  L: (date) => pad(date.getUTCMilliseconds(), 3),
  s: (date, offset) => String(Math.floor(date.getTime() / 1000) - offset * 60),
  z: (_, offset) => `${offset < 0 ? '-' : '+'}${pad(Math.trunc(Math.abs(offset) / 60))}${pad(Math.abs(offset) % 60)}`,
  F: (date, offset) => expand('%Y-%m-%d', date, offset),
  D: (date, offset) => expand('%m/%d/%y', date, offset),
  T: (date, offset) => expand('%H:%M:%S', date, offset),
  R: (date, offset) => expand('%H:%M', date, offset),
  c: (date, offset) => expand('%a %b %e %T %Y', date, offset),
  '%': () => '%',
}

export const TIME_LETTERS = Object.keys(FIELDS).join('')

function expand(format: string, date: Date, offset: number): string {
  return format.replace(/%(.)/gs, (whole, letter: string) => FIELDS[letter]?.(date, offset) ?? whole)
}

/** Formats milliseconds since the epoch. Events come in runs with one time, so the last result is kept. */
export function timeFormatter(format: string, utc: boolean): (millis: number) => string {
  let last = { millis: NaN, text: '' }
  return (millis) => {
    if (millis !== last.millis) {
      const offset = utc ? 0 : -new Date(millis).getTimezoneOffset()
      last = { millis, text: expand(format, new Date(millis + offset * 60_000), offset) }
    }
    return last.text
  }
}
