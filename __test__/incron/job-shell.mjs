import { spawnSync } from 'node:child_process'
import { launchOf } from '../../dist/commands/incron/jobs/shell.js'
import { escapeBytes, octalEscapes, toSystemPath } from '../../dist/shared/escaped-text.js'

/**
 * Runs a job's script in this shell, with the variables that wolfd gives it. `name` and `dir` have one character for
 * each byte. Node can pass only UTF-8, so `printf` makes the variables.
 */
export function runJob(shell, script, { name, dir }, { env, ...options }) {
  const escaped = (text) => escapeBytes(Buffer.from(text, 'latin1'))
  const launch = launchOf(script, { name: escaped(name), dir: escaped(dir), flag: 8, isDir: false }, 1)
  const assign = ([variable, value]) =>
    `${variable}=$(printf '${octalEscapes(Buffer.from(toSystemPath(value)))}x'); export ${variable}="\${${variable}%x}"; `
  const words = [
    '-c',
    `${Object.entries(launch.env).map(assign).join('')}exec "$@"`,
    'sh',
    shell,
    ...launch.words.slice(1),
  ]
  return spawnSync('/bin/sh', words, {
    env: { PATH: process.env.PATH, ...env },
    stdio: ['ignore', 'pipe', 'pipe'],
    ...options,
  })
}
