#!/usr/bin/env node
import { toucher } from '../node/toucher.js';

// Its thread takes as long to start as the rest of the program does to load.
if (['boot', 'run'].includes(process.argv[2])) toucher();
void import('./program.js').then(({ runProgram }) => runProgram());
