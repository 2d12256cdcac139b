// Types into real interactive shells. Each command is a stand-in that prints the words it was given.
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import { completionFile, completionScript } from '../../dist/cli-kit/completions/index.js'
import { shownFlags } from '../../dist/cli-kit/flag-syntax.js'
import { loadTables } from '../../scripts/manuals.mjs'
import { PROJECT, canRun, scratch, sh } from '../helpers/basics.mjs'
import { Child, wolf } from '../helpers/child.mjs'

const TABLES = loadTables()
const SHIPPED = path.join(PROJECT, 'dist/completions')
const BASH_COMPLETION = '/usr/share/bash-completion/bash_completion'
const { bin } = JSON.parse(fs.readFileSync(path.join(PROJECT, 'package.json'), 'utf8'))

/** Has what a table can have and `wolf` has not. */
const SAMPLE = {
  name: 'sample',
  operands: { syntax: '[command...]', completion: 'command' },
  groups: [
    {
      flags: [
        { syntax: '-r, --restart', help: "it's [odd]: $(exit) `exit` \\" },
        { syntax: '-c, --clear [mode]', help: 'clear', choices: ['clear', 'reset'] },
        { syntax: '-E, --env <KEY=VALUE>', help: 'set' },
        { syntax: '-u, --user <name>', help: 'as', completion: 'user' },
        { syntax: '--workdir <dir>', help: 'in', completion: 'directory' },
      ],
    },
  ],
}

/** What is typed, and the words that the command then gets, with `|` for a space or `=` between them. */
const CASES = [
  ['wolf --recu\t', '--recursive'],
  ['wolf . --no-tim\t', '.|--no-timestamp'],
  ['wolf -R my\t', '-R|my notes'],
  ['wolf --backend in\t', '--backend|inotify'],
  ['wolf --backend=in\t', '--backend|inotify'],
  ['wolf --kind dir my\t', '--kind|dir|my notes'],
  ['wolf --events cr\t', '--events|create'],
  ['wolf --events create,close-w\t', '--events|create,close-write'],
  ['wolf --events=create,close-w\t', '--events|create,close-write'],
  ['wolf --state=my\t', '--state|my notes'],
  ['wolf --depth my\t', '--depth|my'],
  ['wolf -Re stand\t', '-Re|stand-in'],
  ['wolf -- --recu\t', '--|--recu'],
  ['wolf --completions z\t', '--completions|zsh'],
  ['sample --res\t', '--restart'],
  ['sample --clear=r\t', '--clear|reset'],
  ['sample -c stand\t', '-c|stand-in'],
  ['sample -rE A=b stand\t', '-rE|A|b|stand-in'],
  ['sample -r -- stand\t', '-r|--|stand-in'],
  ['sample -u roo\t', '-u|root'],
  ['sample --workdir sub\tx', '--workdir|subdir/x'],
  ['sample stand-in my\t', 'stand-in|my notes'],
  ['sample stand-in --res\t', 'stand-in|--res'],
]
const HANDED_OVER = ['sample -r wolf --recu\t', '-r|wolf|--recursive']

const evaluated = 'for file in ../scripts/*; do eval "$(cat $file)"; done'
const SETUPS = [
  { title: 'bash', shell: 'bash', start: 'bash --norc', load: evaluated, cases: CASES },
  {
    title: 'bash with bash-completion',
    shell: 'bash',
    needs: `test -f ${BASH_COMPLETION}`,
    start: 'bash --norc',
    load: `ln -s scripts ../completions; BASH_COMPLETION_USER_DIR=$HOME; . ${BASH_COMPLETION}`,
  },
  { title: 'zsh', shell: 'zsh', start: 'zsh -f', load: `autoload compinit; compinit -uD; ${evaluated}` },
  { title: 'zsh by fpath', shell: 'zsh', start: 'zsh -f', load: 'fpath+=~/scripts; autoload compinit; compinit -uD' },
  { title: 'fish', shell: 'fish', start: 'fish --no-config', load: 'set fish_complete_path ~/scripts' },
]

/** Starts the shell on a terminal. Gives a function that types a line and returns the words that the command got. */
async function openShell(t, { shell, start, load }) {
  const home = scratch(t, { 'work/my notes': '', 'work/subdir/': '', 'work/subfile': '', 'bin/': '', 'scripts/': '' })
  for (const name of ['stand-in', SAMPLE.name, ...TABLES.map((table) => table.name)]) {
    fs.writeFileSync(path.join(home, 'bin', name), `#!/bin/sh\nIFS='|'; echo "$*" >> ~/got\n`, { mode: 0o755 })
  }
  for (const file of TABLES.map((table) => completionFile(table, shell))) {
    fs.copyFileSync(path.join(SHIPPED, file), path.join(home, 'scripts', file))
  }
  fs.writeFileSync(path.join(home, 'scripts', completionFile(SAMPLE, shell)), completionScript(SAMPLE, shell))
  fs.writeFileSync(path.join(home, 'got'), '')
  const env = { HOME: home, TERM: 'dumb', SHELL: '/bin/sh', PATH: `${home}/bin:/usr/bin:/bin` }
  const child = new Child(t, ['script', '-qec', `exec ${start}`, '/dev/null'], { cwd: path.join(home, 'work'), env })
  const got = () => fs.readFileSync(path.join(home, 'got'), 'utf8').split('\n')
  const type = async (line) => {
    const count = got().length
    child.process.stdin.write(`${line}\n`)
    await child.until(() => got().length > count)
    return got().at(-2).replaceAll('=', '|')
  }
  await child.prints(/[#$%>] /)
  await type(`${load}; stand-in`)
  return type
}

/** The long flags that are the only ones to begin as they do, without their last letter. */
function unambiguous(table) {
  const flags = shownFlags(table).flatMap(({ names, value }) => names.map((name) => ({ name, value })))
  const rivals = (name) => flags.filter((other) => other.name.startsWith(name.slice(0, -1)))
  return flags.filter(({ name }) => name.startsWith('--') && rivals(name).length === 1)
}

for (const setup of SETUPS) {
  const { title, shell, needs = `command -v ${shell}`, cases = [...CASES, HANDED_OVER] } = setup
  const declare = canRun(`command -v script; ${needs}`) ? test : test.skip

  declare(`${title} completes flags, values, paths and commands`, async (t) => {
    const type = await openShell(t, setup)
    for (const [line, words] of cases) t.is(await type(line), words, line)
    for (const table of TABLES) {
      const flags = unambiguous(table).filter(({ value }) => !value?.isOptional)
      t.true(flags.length > 3)
      const line = flags.map(({ name, value }) => `${name.slice(0, -1)}\t${value ? 'x ' : ''}`).join('')
      t.is(await type(`${table.name} ${line}`), flags.map(({ name, value }) => (value ? `${name}|x` : name)).join('|'))
    }
  })
}

for (const table of TABLES) {
  test(`${table.name} --completions prints the scripts that are shipped`, (t) => {
    for (const shell of ['bash', 'zsh', 'fish']) {
      const printed = sh(PROJECT, `'${process.execPath}' ${bin[table.name]} --completions ${shell}`)
      t.is(printed, fs.readFileSync(path.join(SHIPPED, completionFile(table, shell)), 'utf8'))
    }
  })
}

test('another shell is refused, with the names of the three', async (t) => {
  const child = wolf(t, scratch(t), ['--completions', 'csh'])
  t.like(await child.ended(), { status: 1 })
  t.regex(child.stderr, /bash, zsh, fish/)
  t.is(child.stdout, '')
})
