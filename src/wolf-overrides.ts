#!/usr/bin/env node
import { main } from './commands/overrides/main.js'

main(process.argv.slice(2))
