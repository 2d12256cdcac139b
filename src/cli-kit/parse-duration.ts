/** What a number with no unit counts. */
export type BareUnit = 'ms' | 's'

/** The spellings of each unit, and its milliseconds. Capitals are refused, since `M` is a month to some programs. */
const UNITS: readonly (readonly [syntax: RegExp, millis: number])[] = [
  [/^(?:ns|nsecs?|nanos|nanoseconds?)$/, 1e-6],
  [/^(?:us|µs|usecs?|micros|microseconds?)$/, 1e-3],
  [/^(?:ms|msecs?|millis|milliseconds?)$/, 1],
  [/^(?:s|secs?|seconds?)$/, 1000],
  [/^(?:m|mins?|minutes?)$/, 60_000],
  [/^(?:h|hrs?|hours?)$/, 3_600_000],
  [/^(?:d|days?)$/, 86_400_000],
  [/^(?:w|weeks?)$/, 604_800_000],
]

const NUMBER = /^(?:\d+(?:\.\d+)?|\.\d+)$/
const TERM = /(\d+(?:\.\d+)?|\.\d+) *([a-zµ]+) */gy

/** The milliseconds of `250`, `1.5s`, `1h30m` or `2min 5sec`, or undefined if the text is no duration. */
export function parseDuration(text: string, bare: BareUnit): number | undefined {
  if (NUMBER.test(text)) {
    // `0.5` is far more likely to be meant as seconds than as a part of a millisecond.
    return bare === 'ms' && text.includes('.') ? undefined : parseDuration(text + bare, bare)
  }
  let [millis, length] = [0, 0]
  for (const [term, count, unit = ''] of text.matchAll(TERM)) {
    const size = UNITS.find(([syntax]) => syntax.test(unit))?.[1]
    if (size === undefined) return undefined
    millis += Number(count) * size
    length += term.length
  }
  // Rounded to the nanosecond, or 1.1s would be 1100.0000000000002.
  return length > 0 && length === text.length ? Math.round(millis * 1e6) / 1e6 : undefined
}
