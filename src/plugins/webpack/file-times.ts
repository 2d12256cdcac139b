// The timestamps that webpack checks its cache against. With these it need not `stat` each dependency in each build.
import type { Stats } from 'node:fs'
import fs from 'node:fs/promises'

/** `null` for what is missing, and empty for a directory. A build that began after `safeTime` has seen this version. */
export type TimeInfo = { safeTime: number; timestamp: number } | Record<string, never> | null

/** How far behind the system's clock a file's time can be, in ms. */
const CLOCK_LAG = 20
const COARSE_CLOCK_LAG = 2000

export const statOf = (file: string): Promise<Stats | undefined> => fs.stat(file).catch(() => undefined)

/** The latest moment at which the entry can have changed. */
export function changedBy({ mtimeMs, ctimeMs }: Stats): number {
  return Math.min(Date.now(), ctimeMs + (mtimeMs % 1000 === 0 && ctimeMs % 1000 === 0 ? COARSE_CLOCK_LAG : CLOCK_LAG))
}

export function timeInfoOf(stats: Stats | undefined): TimeInfo {
  if (!stats) return null
  return stats.isDirectory() ? {} : { safeTime: changedBy(stats), timestamp: Number(stats.mtime) }
}
