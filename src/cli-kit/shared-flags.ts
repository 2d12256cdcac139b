// The flags whose parser or option `wolf` and `wolfrun` share. Each command adds its own help text, and perhaps a short name.
import { ALL_EVENTS, EVENT_TYPES } from '../api/options.js'
import type { EventType } from '../api/types.js'
import { toSystemPath } from '../shared/escaped-text.js'
import type { Flag } from './flag-table.js'
import { commaList, COMMON_SIGNALS, duration, nonEmpty, refuse, signalName } from './value-parsers.js'

function eventList(text: string, earlier: EventType[] = []): EventType[] {
  const known = (name: string): EventType =>
    EVENT_TYPES.find((type) => type === name) ?? refuse(`Choose from ${EVENT_TYPES.join(', ')}, or all.`)
  const names = commaList(text.toLowerCase().replaceAll('_', '-'))
  return [...earlier, ...names.flatMap((name) => (name === 'all' ? ALL_EVENTS : known(name)))]
}

export const SHARED = {
  events: { syntax: '--events <list>', parse: eventList, completion: [...EVENT_TYPES, 'all'], isList: true },
  settle: { syntax: '--settle <time>', option: 'settle', parse: duration('ms') },
  state: {
    syntax: '--state <file>',
    option: 'state',
    parse: (text: string) => toSystemPath(nonEmpty(text)),
    completion: 'file',
  },
  debounce: { syntax: '--debounce <time>', option: 'debounce', parse: duration('ms') },
  ifChanged: { syntax: '--if-changed', option: 'ifChanged' },
  poll: { syntax: '--poll <time>', option: 'pollInterval', parse: duration('ms', 1) },
  signal: { syntax: '--signal <name>', parse: signalName, completion: COMMON_SIGNALS },
  stopTimeout: { syntax: '--stop-timeout <time>', parse: duration('s') },
} as const satisfies Record<string, Omit<Flag, 'help'>>
