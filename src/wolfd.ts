#!/usr/bin/env node
import { main } from './commands/incron/wolfd/main.js'
import { runCommand } from './commands/incron/program.js'

void runCommand('wolfd', () => main(process.argv.slice(2)))
