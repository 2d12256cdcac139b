#!/usr/bin/env node
import { main } from './wolfrun/main.js'

void main(process.argv.slice(2))
