#!/usr/bin/env node
import { main } from './commands/wolfrun/main.js'

void main(process.argv.slice(2))
