// Which rule of a table's new version is which of the old one, after a reload as after a restart.

import { createHash, randomBytes } from 'node:crypto'
import type { Rule } from '../syntax/table.js'

export interface KnownRule {
  id: string
  /** Digests of its path and mask, and of its command. */
  watch: string
  script: string
}

export function digestOf(text: string): string {
  return createHash('sha256').update(text, 'utf16le').digest('hex').slice(0, 16)
}

/** A rule keeps the id of one that is the same, or else of one that is left over and differs only in its command.
 * Failing that, it takes an id that has state for its path and that no rule claims. */
export function identify(
  rules: readonly Rule[],
  earlier: readonly KnownRule[],
  orphansOf: (rule: Rule) => string[] = () => [],
): KnownRule[] {
  const known = rules.map(({ identity, script }) => ({ id: '', watch: digestOf(identity), script: digestOf(script) }))
  const left = new Set(earlier)
  for (const keyOf of [(it: KnownRule) => it.watch + it.script, (it: KnownRule) => it.watch]) {
    const alike = new Map<string, KnownRule[]>()
    for (const old of left) alike.set(keyOf(old), [...(alike.get(keyOf(old)) ?? []), old])
    for (const rule of known) {
      const old = rule.id ? undefined : alike.get(keyOf(rule))?.shift()
      if (old && left.delete(old)) rule.id = old.id
    }
  }
  for (const [at, rule] of known.entries()) {
    rule.id ||= orphansOf(rules[at]!).find((id) => !known.some((it) => it.id === id)) ?? randomBytes(8).toString('hex')
  }
  return known
}
