import { escapeRegExp } from '../../../shared/quoting.js'
/** One name of a rule's path: a piece for each character that it takes, and `null` for each `*`. */
export type NamePattern = readonly (RegExp | string | null)[]

/** A rule's path, cut where its wildcards begin. */
export interface PathPattern {
  /** As it was written, if it has no wildcard. */
  base: string
  names: NamePattern[]
}

/** One character of a path, and whether a backslash came before it. */
export interface PathCharacter {
  text: string
  isEscaped: boolean
}

/** As in incron, `?` and `[…]` are special only in a path that has a `*`. */
export function compilePath(characters: readonly PathCharacter[]): PathPattern {
  const textOf = (some: readonly PathCharacter[]): string => some.map(({ text }) => text).join('')
  if (!characters.some((it) => isBare(it, '*'))) return { base: textOf(characters), names: [] }
  const words: PathCharacter[][] = [[]]
  for (const character of characters) {
    if (character.text === '/') words.push([])
    else words.at(-1)!.push(character)
  }
  const named = words.filter((word) => word.length > 0 && textOf(word) !== '.')
  const names = named.map(compileName)
  const fixed = names.findIndex((name) => !isLiteral(name))
  if (fixed < 0) return { base: textOf(characters), names: [] }
  return { base: `/${named.slice(0, fixed).map(textOf).join('/')}`, names: names.slice(fixed) }
}

export function isLiteral(name: NamePattern): boolean {
  return name.every((piece) => typeof piece === 'string')
}

function isBare(character: PathCharacter | undefined, text: string): boolean {
  return character?.text === text && !character.isEscaped
}

function compileName(word: readonly PathCharacter[]): NamePattern {
  const pieces: NamePattern[number][] = []
  for (let at = 0; at < word.length; at++) {
    const set = isBare(word[at], '[') ? compileSet(word, at + 1) : undefined
    if (set) at = set.end
    pieces.push(set?.pattern ?? (isBare(word[at], '*') ? null : isBare(word[at], '?') ? /./su : word[at]!.text))
  }
  return pieces
}

/** A bracket that opens no valid set stands for itself. */
function compileSet(word: readonly PathCharacter[], start: number): { pattern: RegExp; end: number } | undefined {
  const isNegated = isBare(word[start], '!') || isBare(word[start], '^')
  const first = start + Number(isNegated)
  const end = word.findIndex((it, at) => at > first && isBare(it, ']'))
  if (end < 0) return undefined
  const member = (it: PathCharacter): string => (isBare(it, '-') ? '-' : `\\u{${it.text.codePointAt(0)!.toString(16)}}`)
  try {
    return { pattern: new RegExp(`[${isNegated ? '^' : ''}${word.slice(first, end).map(member).join('')}]`, 'u'), end }
  } catch {
    return undefined
  }
}

/** Goes back only to the last `*`, so that no name can make it slow. */
export function matchesName(pattern: NamePattern, name: string, includeHidden: boolean): boolean {
  if (name.startsWith('.') && pattern[0] !== '.' && !includeHidden) return false
  const characters = Array.from(name)
  let [next, at, star, resume] = [0, 0, -1, 0]
  while (at < characters.length) {
    const piece = pattern[next]
    if (piece === null) [star, resume] = [next++, at]
    else if (piece instanceof RegExp ? piece.test(characters[at]!) : piece === characters[at])
      [next, at] = [next + 1, at + 1]
    else if (star >= 0) [next, at] = [star + 1, ++resume]
    else return false
  }
  return pattern.slice(next).every((piece) => piece === null)
}

/** A regular expression for at least the names that match: it tests only the plain text at either end. */
export function roughSource(pattern: NamePattern): string {
  const isPlain = (piece: NamePattern[number]): boolean => typeof piece === 'string' && piece < '\x7f'
  const source = (pieces: NamePattern): string => escapeRegExp(pieces.join(''))
  const first = pattern.findIndex((piece) => !isPlain(piece))
  if (first < 0) return source(pattern)
  const last = pattern.findLastIndex((piece) => !isPlain(piece))
  return `${source(pattern.slice(0, first))}[^/]*${source(pattern.slice(last + 1))}`
}
