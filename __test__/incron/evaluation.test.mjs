import { spawnSync } from 'node:child_process'
import fs from 'node:fs'
import path from 'node:path'
import test from 'ava'
import fc from 'fast-check'
import { parseTable } from '../../dist/commands/incron/syntax/table.js'
import { scratch } from '../helpers/basics.mjs'
import { runJob } from './job-shell.mjs'

/** Each makes the file `ran` if it is evaluated in the right way. */
const NAMES = ['a[$(>ran)]', 'a[`>ran`]', '($(>ran))', '-va[$(>ran)]', 'x -o -v a[$(>ran)]', '\\044(>ran)', ';>ran']

/** Where bash evaluates the word X. */
const PLACES = [
  [': $((X))', '((X))', ': $[X]', 'for ((i = X; 0; )); do :; done', 'let X', 'let "i = X"'],
  [': ${s:X}', ': "${s:0:X}"', ': ${s: X}', ': ${a[@]:X}', ': ${@:X}', ': ${a[X]}', ': "${a["X"]}"', ': ${#a[X]}'],
  [': ${a[${#s} + X]:-y}', ': "${u:-${a[X]}}"', ': `: \\${a[X]}`', 'a[X]=1', 'a[1 + X]+=1', 'a=([X]=1)'],
  ['[[ X -eq 1 ]]', '[[ -n y && ( 1 -lt "X" ) ]]', '[[ -v X ]]', '[ -v "X" ]', 'test -v "X"', ': {a[X]}>/dev/null'],
  ['printf -v "X" y', 'printf "X" y', 'read -r "X" <<< y', 'unset "X"', 'unset "a[X]"', 'builtin declare "X"=1'],
  ['sleep 0 & wait -np "X"', 'declare -i i=X', 'declare -i i; i=X', 'typeset -a b="X"', 'declare a="X"'],
  ['declare -n r="X"; : $r', 'v=X; : ${!v}', 'v=X; : ${v@P}', 'RANDOM=X', 'OPTIND=X', 'PS4=X; set -x; :'],
  ['BASH_ENV=X bash -c :', 'v=X; [ $v = y ]', ': >& "X"', 'eval : "X"', 'trap ": X" EXIT', 'compgen -W "X"'],
  '[[(X -ne 1)]]',
  'mapfile -c 1 -C ": X" <<< y',
].flat()

/** Ways for a name to get there: what comes first, and the word. */
const WAYS = [
  ['', '$#'],
  ['', '$WOLF_NAME'],
  ['', '$(basename -- $@/$#)'],
  ['', '${u:-$#}'],
  ['n=$#; ', '$n'],
  ['n=$#; ', 'n'],
  ['n=1; m=$#.x; n=${m%.x}; ', '${n}'],
  ['read -r n <<< $#; ', '$n'],
  [': ${n:=$#}; ', '$n'],
  ['for n in $#; do :; done; ', '$n'],
  ['set -- $#; ', '$1'],
  [': $#; ', '$_'],
  ['[[ $# =~ .* ]]; ', '$BASH_REMATCH'],
]

const commandOf = (place, [first, word]) => `s=abc; a=(p q); ${first}${place.replace(/X(?!IT)/g, () => word)}`
const parse = (command) => parseTable(Buffer.from(`/ 1 ${command}`))

function run(shell, cwd, command, name) {
  return runJob(shell, command, { name, dir: '/d' }, { cwd, encoding: 'utf8' })
}

/** Whether any of the names gets to run its command. One shell tries them all, each in a subshell. */
function isEvaluated(shell, cwd, script) {
  const loop = 'script=$1; shift; for WOLF_NAME; do (export WOLF_NAME; set --; eval "$script"); done'
  const env = { PATH: process.env.PATH, WOLF_DIR: '/d' }
  spawnSync(shell, ['-c', loop, 'sh', script, ...NAMES], { cwd, env, stdio: 'ignore' })
  const hasRun = fs.existsSync(path.join(cwd, 'ran'))
  fs.rmSync(path.join(cwd, 'ran'), { force: true })
  return hasRun
}

test('bash does evaluate a name in each of the places, when nothing guards it', (t) => {
  const cwd = scratch(t)
  const unguarded = (place) => commandOf(place, ['', '${WOLF_NAME}'])
  t.deepEqual(
    PLACES.filter((place) => !isEvaluated('/bin/bash', cwd, unguarded(place))),
    [],
  )
})

test('a name in any of those places is refused or defused', (t) => {
  const cwd = scratch(t)
  const holds = (place, way, around) => {
    const { rules, errors } = parse(around.replace('X', () => commandOf(place, way)))
    for (const { message } of errors) t.regex(message, /would evaluate/)
    for (const { script } of rules) t.false(isEvaluated('/bin/bash', cwd, script), script)
  }
  for (const place of PLACES) holds(place, WAYS[0], 'X')
  const around = fc.constantFrom('X', 'if true; then X; fi', ': "$(X)"', 'f() { X; }; f', '( X ) | cat')
  fc.assert(fc.property(fc.constantFrom(...PLACES), fc.constantFrom(...WAYS), around, holds), {
    seed: 16,
    numRuns: 150,
  })
})

test('a name is refused as an offset or an index', (t) => {
  for (const command of ['echo $${s:$#}', 'echo ${a[$#]}', 'a[$#]=1', 'read $#', 'echo "${s:1:$@}"']) {
    t.regex(parse(command).errors[0].message, /arithmetic/, command)
  }
})

test('commands that evaluate no name have no guard', (t) => {
  for (const command of [
    'size=$(stat -c %s $@/$#); [[ $size -gt 10 ]] && echo $((size / 1024)) $#',
    'n=$(ls $@ | wc -l); if (( n > 5 )); then rm $@/$#; fi',
    'f=$#; echo "${f%.*}" "${f:0:3}" ${#f} "${f:-[$#]}" "[$#]" "a[$#]=b"',
    'a=($# $@); for ((i = 0; i < 2; i++)); do echo "${a[i]}" "${a[@]}"; done',
    "awk '{ a[$1] = 1 }' $@/$#; sleep $((RANDOM % 3))",
    'read -r line < $@/$#; export FILE=$#; unset FILE; printf "%s\\n" $# 2>&1 >&2',
    'f=$@/$#; [ -f "$f" ] && [ $# != x ] && [[ $# == *.txt ]]; echo let $# eval',
  ]) {
    t.like(parse(command), { errors: [], warnings: [] }, command)
    t.is(parse(command).warnings.length, 0, command)
  }
})

for (const shell of ['/bin/bash', '/bin/sh']) {
  test(`in ${shell}, a guarded command runs for a harmless name, and says why not for another`, (t) => {
    const cwd = scratch(t)
    for (const [command, name, printed] of [
      ['n=$#; echo $((n + 1))', '41', '42\n'],
      [`echo $#${'; :'.repeat(3000)}`, 'a', 'a\n'],
      ['eval echo $#', 'plain-é.txt', 'plain-é.txt\n'],
    ]) {
      const { rules, warnings } = parse(command)
      t.regex(warnings[0].message, /so it is not run for/)
      t.is(run(shell, cwd, rules[0].script, Buffer.from(name).toString('latin1')).stdout, printed)
      for (const hostile of ['PATH=0', ...NAMES]) {
        const { status, stderr } = run(shell, cwd, rules[0].script, hostile)
        t.deepEqual([status, stderr], [126, 'not run, since the command could evaluate this name\n'], hostile)
      }
    }
  })
}

test('>& writes to the file of that very name', (t) => {
  const cwd = scratch(t)
  run('/bin/bash', cwd, parse('echo out >& $#.log').rules[0].script, '$HOME *')
  t.deepEqual(fs.readdirSync(cwd), ['$HOME *.log'])
})
