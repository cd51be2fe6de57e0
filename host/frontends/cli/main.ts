#!/usr/bin/env node
import { toucher } from '../../node/toucher.js';
import { putOtherThreadsLast } from '../../node/tune.js';

if (['boot', 'run'].includes(process.argv[2])) {
  // Its thread takes as long to start as the rest of the program does to load.
  toucher();
  putOtherThreadsLast();
}
void import('./program.js').then(({ runProgram }) => runProgram());
