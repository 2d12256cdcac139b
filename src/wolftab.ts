#!/usr/bin/env node
import { main } from './table/editor/main.js'
import { runCommand } from './table/program.js'

void runCommand('wolftab', () => main(process.argv.slice(2)))
