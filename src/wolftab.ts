#!/usr/bin/env node
import { main } from './commands/incron/wolftab/main.js'
import { runCommand } from './commands/incron/program.js'

void runCommand('wolftab', () => main(process.argv.slice(2)))
