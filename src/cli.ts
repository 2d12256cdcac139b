#!/usr/bin/env node
import { main } from './commands/wolf/main.js'

void main(process.argv.slice(2))
