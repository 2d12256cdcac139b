// Makes text stand for itself in a shell, a regular expression or a glob.

/** The text as one word of a POSIX shell, always in quotes. */
export function singleQuoted(text: string): string {
  // Our messages spell control characters with backslashes, which only $'…' reads back.
  return /\p{Cc}/u.test(text) ? `$'${text.replace(/['\\]/g, '\\$&')}'` : `'${text.replaceAll("'", `'\\''`)}'`
}

/** The text as one word of a POSIX shell, in quotes only if it must be. */
export function shellWord(text: string): string {
  return /^[\w@%+:,./-][\w@%+=:,./-]*$/.test(text) ? text : singleQuoted(text)
}

export function escapeRegExp(text: string): string {
  return text.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
}

/** For a glob in gitignore syntax. */
export function escapeGlob(text: string): string {
  return text.replace(/[\\*?[\]{}]|^[!#]| $/g, '\\$&')
}
