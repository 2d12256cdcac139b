#!/usr/bin/env node
import { main } from './table/daemon/main.js'
import { runCommand } from './table/program.js'

void runCommand('wolfd', () => main(process.argv.slice(2)))
