// What `wolfd --status` and `--retry` print.
import { printable } from '../../../shared/escaped-text.js'
import type { JobStatus, RuleStatus } from '../jobs/job.js'
import { counted } from '../log.js'
import type { Status } from './control-socket.js'

const PHASES = ['running', 'queued', 'failed'] as const

const total = (rules: readonly RuleStatus[], phase: (typeof PHASES)[number]): number =>
  rules.reduce((sum, rule) => sum + rule[phase].length, 0)

function jobLine(phase: string, { event, file, pid, reason }: JobStatus): string {
  const note = reason ?? (pid && `process ${pid}`)
  return `  ${phase.padEnd(7)}  ${event} ${file}${note ? ` (${note})` : ''}`
}

function ruleLines(rule: RuleStatus): string[] {
  const { table, line, user, path, mask, command, problem } = rule
  return [
    '',
    `${table}:${line}${user ? ` [${user}]` : ''}: ${path} ${mask} ${command}`,
    ...(problem ? [`  not watching: ${problem}`] : []),
    ...PHASES.flatMap((phase) => rule[phase].map((job) => jobLine(phase, job))),
  ]
}

function asText(lines: readonly string[], { problems }: Status): string {
  const rest = problems.flatMap(({ table, problem }) => ['', `${table}: ${problem}`])
  return [...lines, ...rest].map((line) => `${printable(line)}\n`).join('')
}

export function statusText(status: Status): string {
  const { pid, rules } = status
  const jobs = PHASES.map((phase) => `${total(rules, phase)} ${phase}`).join(', ')
  const heading = `wolfd is running ${counted(rules.length, 'rule')} as process ${pid}. Jobs: ${jobs}.`
  return asText([heading, ...rules.flatMap(ruleLines)], status)
}

export function retryText(status: Status): string {
  const jobs = status.rules.flatMap((rule) => rule.failed)
  const heading = jobs.length > 0 ? `Queued ${counted(jobs.length, 'failed job')} again.` : 'No job has failed.'
  return asText([heading, ...jobs.map(({ event, file }) => `  ${event} ${file}`)], status)
}
