import fs from 'node:fs'
import test from 'ava'
import fc from 'fast-check'
import { compileCommand } from '../../dist/commands/incron/syntax/command.js'
import { scratch } from '../helpers/basics.mjs'
import { Site } from './daemon.mjs'
import { runJob } from './job-shell.mjs'

/** Each character stands for one byte. */
const PIECES = [
  ...' \t\n\r\'"\\;&|<>*?[]{}()!#~%$-=ax',
  '$(touch ran)',
  '`touch ran`',
  '; touch ran;',
  'a[$(touch ran)]',
  '$#',
  '$HOME',
  '%s',
  '\\101',
  '\x01',
  '\x7f',
  '\x1b[2J',
  '\xff',
  '\x81',
  '\xc3',
  '\xc3\xa9',
]
const NAME = fc.string({ unit: fc.constantFrom(...PIECES), minLength: 1, maxLength: 8 })

/** Ways to write one argument, and what it must come to. */
const ARGUMENTS = [
  ['$#', (name) => name],
  ['"$#"', (name) => name],
  ["'$#'", (name) => name],
  ['$@/$#', (name, dir) => `${dir}/${name}`],
  [`"it's $@"'"$#"'`, (name, dir) => `it's ${dir}"${name}"`],
  [`\\'$#\\"`, (name) => `'${name}"`],
  ['\\$#', (name) => name],
  ['"\\$#"', (name) => `\\${name}`],
  ["'\\$#\\'", (name) => `\\${name}\\`],
  ['$$$#', (name) => `$${name}`],
  ["'$$#'", () => '$#'],
  ['"$(printf %s. $#)"', (name) => `${name}.`],
  [`"$$(printf %s. '$#')"`, (name) => `${name}.`],
  ['"`printf %s. "$#"`"', (name) => `${name}.`],
  [`"$(case a in a) printf %s. '$#';; esac)"`, (name) => `${name}.`],
  ['"$(f() { printf %s. $#; }; f other)"', (name) => `${name}.`],
  ['"${UNSET:-$#}"', (name) => name],
  ['$%:$&:$(($& & 15))', () => 'IN_CLOSE_WRITE:8:8'],
]

for (const [shell, locale, more] of [
  ['/bin/bash', 'C.UTF-8', [["$'\\t$#\\''", (name) => `\t${name}'`]]],
  ['/bin/bash', 'C', []],
  ['/bin/sh', 'C', []],
]) {
  test(`any name reaches ${shell} in ${locale} unchanged and is never run`, (t) => {
    const cwd = scratch(t, { bait: '' })
    const holds = (name, dir, forms) => {
      const command = compileCommand(`printf '%s\\0' ${forms.map(([written]) => written).join(' ')} # it's $#`)
      const printed = runJob(shell, command, { name, dir }, { cwd, env: { LC_ALL: locale }, encoding: 'latin1' }).stdout
      t.deepEqual(
        printed.split('\0').slice(0, -1),
        forms.map(([, expected]) => expected(name, dir)),
      )
      t.deepEqual(fs.readdirSync(cwd), ['bait'])
    }
    const forms = fc.shuffledSubarray([...ARGUMENTS, ...more], { minLength: 4 })
    fc.assert(fc.property(NAME, NAME, forms, holds), { seed: 6, numRuns: 100 })
  })
}

test('names from the disk arrive unchanged, and forge nothing in the log', async (t) => {
  const site = new Site(t)
  const daemon = await site.start(`~/w IN_CLOSE_WRITE printf '%s\\0' $@/$# "$@/$#" '$@/$#' >> ~/out; echo $#`)
  const names = [...new Set(fc.sample(NAME, { seed: 6, numRuns: 60 })), 'a\nFORGED']
  const paths = names.map((name) => site.path(`w/${name}/${name}`))
  for (const [at, name] of names.entries()) {
    fs.mkdirSync(Buffer.from(site.path(`w/${name}`), 'latin1'))
    fs.writeFileSync(Buffer.from(paths[at], 'latin1'), '')
  }
  const printed = () => fs.readFileSync(site.path('out'), 'latin1').split('\0').slice(0, -1)
  await daemon.until(() => printed().length >= 3 * paths.length)
  await site.finish()
  t.deepEqual(printed().toSorted(), [...paths, ...paths, ...paths].toSorted())
  t.false(fs.existsSync(site.path('ran')))
  for (const line of daemon.stderr.trimEnd().split('\n')) t.regex(line, /^\d{4}-\S+ wolfd: \P{Cc}*$/u)
})
