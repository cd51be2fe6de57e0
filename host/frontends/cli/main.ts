#!/usr/bin/env node
import { toucher } from '../../node/toucher.js';
import { putOtherThreadsLast } from '../../node/tune.js';

if (['boot', 'run'].includes(process.argv[2])) {
  // Its thread takes as long to start as the rest of the program does to load. A warm run has no use for it.
  if (process.argv[2] === 'boot' || process.argv.includes('--no-cache')) toucher();
  putOtherThreadsLast();
}
void import('./program.js').then(({ runProgram }) => runProgram());
