// Finds the words in which bash would evaluate a file name.
//
// Quoting keeps a name from being parsed, but bash also evaluates some words: as arithmetic, as the name of a variable,
// or as code. The first two run any `$(…)` inside an array index. The search works on a command's outline (see
// command-outline.ts), in which § is a file name and ¤ is output that may contain one.
//
// For example, `n=$(basename $#); echo $((n + 1))` has the outline `n=°«basename §»; echo ⟦n + 1⟧`. The variable `n` is
// evaluated as arithmetic and is assigned output that may contain a name, so the hazard is `indirect`, and the script
// gets a guard that skips names with `$` in them. In `echo $(($# + 1))` the name itself is evaluated, so the rule is
// refused.

import { UserError } from '../errors.js'

/**
 * How a name can come to be evaluated: through a variable or a command's output, as a number that `[[` compares, or as
 * code. The later ones are the worse.
 */
export type Hazard = 'indirect' | 'number' | 'code'

/** Of words that are evaluated, those where a name makes no sense are `barred`. */
type EvaluatedWords = Record<'barred' | 'compared' | 'expanded' | 'code', string[]>

/** The search takes quadratic time at worst, so a longer command is taken for the worst kind. */
const MAX_SEARCHED = 8192

const INDEX = String.raw`\[((?:[^\][]|\[[^\][]*\])*)\]`
const PARAMETER = new RegExp(String.raw`^([#!]?)(\w+|[@*#?$!-])(?:${INDEX})?(.*)$`)
const ELEMENT = new RegExp(String.raw`[\w\s(]${INDEX}(?:\+?=|\}[<>])`, 'g')
const PRINTS_NUMBER =
  /^\s*(?:stat (?:-L )?(?:-c ?|--(?:format|printf)=)%[sbhiugaW-Z] [^;&|]*|date \+[%\w]+\s*|(?:[^;&]*\|\s*wc -\w|wc -\w\s*<\s*\S+)\s*)$/
const PREFIX = /^(?:if|then|elif|else|while|until|do|time|command|builtin|[!{]|-.*|\w+(?:\[.*\])?\+?=.*)$/
const REDIRECTION = /\d*(?:<<<|[<>]{1,2}[&|]?|&>>?)\s*[^\s;|&()]*/g
/** Bash evaluates what is assigned to these. */
const EVALUATED_VARIABLES = /(?<![\w$])(?:S?RANDOM|OPTIND|HISTCMD|SECONDS|BASHPID|MAILCHECK|PS[0-4]|BASH_ENV|ENV)\b/
/** These can hold a name without being assigned one. */
const FILLED_VARIABLES = /^(?:_|WOLF_(?:DIR|NAME)|BASH_\w+|REPLY|OPTARG|MAPFILE|(?:OLD)?PWD|DIRSTACK)$/

/** Throws if a name stands where it can only be evaluated. Returns the hazard if a name may be, which needs a guard. */
export function hazardOf(outline: string): Hazard | undefined {
  if (outline.length > MAX_SEARCHED) return 'code'
  const evaluated: EvaluatedWords = { barred: [], compared: [], expanded: [], code: [] }
  const lists = takeApart(outline, evaluated)
  for (const list of lists) searchList(list, evaluated)
  if (evaluated.barred.some((word) => word.includes('§'))) {
    throw new UserError("the shell would evaluate $@ or $# in arithmetic or as a variable's name; pass it to a script")
  }
  const all = lists.join(';')
  const isOpen = (word: string): boolean => mayHoldName(word, all, new Set())
  if (evaluated.code.some((word) => /[§¤$]|WOLF_/.test(word))) return 'code'
  if (evaluated.compared.some((word) => word.includes('§'))) return 'number'
  const isDeclared = /\b(?:declare|typeset|local|readonly|export)\s+(?:-\w+\s+)*-\w*[aAin]/.test(all)
  const isReassigned =
    /\b(?:declare|typeset|local|readonly|export)\s/.test(all) && /=\(|\]=|-a\s|mapfile|readarray/.test(all)
  const isImplied = isDeclared || isReassigned || EVALUATED_VARIABLES.test(all)
  return isImplied || [...evaluated.barred, ...evaluated.compared, ...evaluated.expanded].some(isOpen)
    ? 'indirect'
    : undefined
}

/** Replaces each enclosure, the innermost first, by what it can give. Returns the lists of commands that are left. */
function takeApart(outline: string, evaluated: EvaluatedWords): string[] {
  const lists: string[] = []
  const valueOf = (_: string, opener: string, inside: string): string => {
    if (opener === '⟨') return parameterValue(inside, evaluated)
    if (opener === '⟦') evaluated.barred.push(inside)
    else lists.push(inside)
    return opener === '⟦' || PRINTS_NUMBER.test(inside) ? '0' : '¤'
  }
  let rest = outline
  for (let before = ''; rest !== before;) [before, rest] = [rest, rest.replace(/([«⟦⟨])([^«»⟦⟧⟨⟩]*)[»⟧⟩]/g, valueOf)]
  return [...lists, rest]
}

function parameterValue(inside: string, evaluated: EvaluatedWords): string {
  const [, prefix, variable, index, operation = inside] = PARAMETER.exec(inside) ?? []
  const isList = index === '@' || index === '*'
  if (index !== undefined && !isList) evaluated.barred.push(index)
  if (/^:[^-=?+]/.test(operation)) evaluated.barred.push(operation)
  if ((prefix === '!' && !isList) || operation === '@P') evaluated.expanded.push(`$${variable}`)
  if (prefix === '#') return '0'
  // One that assigns leaves the variable's name bare, as an assignment has it.
  const assigned = /^:?=/.test(operation) ? `${variable}.` : ''
  return `$${variable}.${assigned}${/[§¤$]/.test(operation) || prefix === '!' ? '¤' : ''}${operation.includes('§') ? '§' : ''}`
}

function searchList(list: string, evaluated: EvaluatedWords): void {
  for (const [, index] of list.matchAll(ELEMENT)) evaluated.barred.push(index!)
  for (const [, word] of list.matchAll(/>&\s*([^\s;|&()]+)/g)) if (/[$¤]/.test(word!)) evaluated.expanded.push(word!)
  for (const [test] of list.matchAll(/\[\[[\s(].*?[\s)]\]\]/g)) {
    const words = test.split(/[\s()]+|&&|\|\|/).filter(Boolean)
    for (const [at, word] of words.entries()) {
      if (/^-(?:eq|ne|[lg][te])$/.test(word)) evaluated.compared.push(words[at - 1] ?? '', words[at + 1] ?? '')
      if (word === '-v') addVariable(words[at + 1], evaluated)
    }
  }
  for (const command of list.replace(REDIRECTION, ' ').split(/[;&|()]/)) {
    const words = command.split(/\s+/).filter(Boolean)
    const start = words.findIndex((word) => !PREFIX.test(word))
    if (start >= 0) searchCommand(words[start]!, words.slice(start + 1), evaluated)
  }
}

function searchCommand(builtin: string, args: string[], evaluated: EvaluatedWords): void {
  const after = (option: RegExp): string[] => args.filter((_, at) => option.test(args[at - 1] ?? ''))
  const variables = (words: string[]): void => words.forEach((word) => addVariable(word, evaluated))
  // A word that begins with a name may turn out to be an option.
  const options = (words: string[]): unknown => evaluated.expanded.push(...words.filter((word) => /^[§¤$°]/.test(word)))
  switch (builtin) {
    case 'let':
      return void evaluated.barred.push(...args)
    case 'eval':
    case 'alias':
    case 'compgen':
      return void evaluated.code.push(...args)
    case 'trap':
      return void evaluated.code.push(...args.slice(0, 1).map((word) => word.replace(/WOLF_/g, '')))
    case 'mapfile':
    case 'readarray':
      evaluated.code.push(...after(/^-\w*C$/))
      return variables(args.slice(-1))
    case 'read':
      return variables(args.filter((_, at) => !/^-\w*[dinNptu]$/.test(args[at - 1] ?? '')))
    case 'unset':
      return variables(args)
    case 'getopts':
      return variables(args.slice(1, 2))
    case 'wait':
      return variables(after(/^-\w*p$/))
    case 'printf':
      options(args.slice(0, 1))
      return variables(args[0] === '-v' ? args.slice(1, 2) : args[0]?.startsWith('-v') ? args.slice(0, 1) : [])
    case 'test':
    case '[':
      // `[ $x $y ]` is `[ -v $y ]` if the first says so, and one word that is split can say both.
      options(args.filter((_, at) => /[§¤$]/.test(args[at + 1] ?? '')))
      evaluated.expanded.push(...args.filter((word) => word.includes('°')).map((word) => word.replaceAll('§', '')))
      return variables(after(/^-v$/))
    case 'declare':
    case 'typeset':
    case 'local':
    case 'export':
    case 'readonly':
      return variables(args.map((word) => word.split('=', 1)[0]!))
  }
}

/** A word that is taken for a variable's name. Only its index and what is substituted in it are evaluated. */
function addVariable(word: string | undefined, evaluated: EvaluatedWords): void {
  const rest = word?.replace(/^[\w-]+/, '')
  if (rest) evaluated.barred.push(rest)
}

/** False only if every variable in the word is known to hold a number, or to come from outside the command. */
function mayHoldName(word: string, all: string, seen: Set<string>): boolean {
  if (/[§¤]|\$[\d@*]/.test(word)) return true
  return (word.match(/(?<!\w)[a-zA-Z_]\w*/g) ?? []).some((variable) => {
    if (seen.has(variable)) return false
    if (FILLED_VARIABLES.test(variable) || seen.add(variable).size > 100) return true
    const uses = all.matchAll(
      new RegExp(
        String.raw`(?:(?<![\w$-])|(?<=\s-[av]))${variable}\b(?!\s+-(?:eq|ne|[lg][te]))(=(?!\()[^\s;|&)]*)?`,
        'g',
      ),
    )
    return Array.from(uses).some(([, value]) => value === undefined || mayHoldName(value, all, seen))
  })
}
