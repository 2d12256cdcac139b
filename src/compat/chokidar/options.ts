import type { AWF, ChokidarOptions, FSWInstanceOptions, Matcher } from './types.js'

const MAX_DELAY = 2 ** 31 - 1

/** Options come from command lines and configuration files too, so a number may be a string, or nonsense. */
export function millis(value: unknown, otherwise: number): number {
  const number = Number(value ?? Number.NaN)
  return number >= 0 ? Math.min(number, MAX_DELAY) : otherwise
}

function writeFinish(given: ChokidarOptions['awaitWriteFinish']): AWF | false {
  if (!given) return false
  const { stabilityThreshold, pollInterval } = given as Partial<AWF>
  return { stabilityThreshold: millis(stabilityThreshold, 2000), pollInterval: millis(pollInterval, 100) }
}

/** `isAtomicWhenPolling` is the one default that the versions of chokidar disagree on. */
export function resolveOptions(given: ChokidarOptions, isAtomicWhenPolling: boolean): FSWInstanceOptions {
  const { CHOKIDAR_USEPOLLING: forced, CHOKIDAR_INTERVAL: interval } = process.env
  const usePolling = forced === undefined ? (given.usePolling ?? false) : !/^(false|0|)$/i.test(forced)
  return Object.freeze({
    ...given,
    persistent: given.persistent ?? true,
    ignored: given.ignored ? ([given.ignored].flat() as Matcher[]) : [],
    ignoreInitial: given.ignoreInitial ?? false,
    followSymlinks: given.followSymlinks ?? true,
    usePolling,
    interval: millis(Number.parseInt(interval ?? '', 10), millis(given.interval, 100)),
    binaryInterval: given.binaryInterval ?? 300,
    ignorePermissionErrors: given.ignorePermissionErrors ?? false,
    atomic: given.atomic ?? (isAtomicWhenPolling || !usePolling),
    awaitWriteFinish: writeFinish(given.awaitWriteFinish),
  })
}

export function depthOf({ depth }: ChokidarOptions): number {
  const levels = Math.floor(Number(depth ?? Infinity))
  return Number.isNaN(levels) ? Infinity : Math.max(levels, 0)
}
