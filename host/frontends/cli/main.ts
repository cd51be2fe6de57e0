#!/usr/bin/env node
import { prepareToucher } from '../../node/toucher.js';
import { putOtherThreadsLast } from '../../node/tune.js';

if (['boot', 'run'].includes(process.argv[2])) {
  // Start the pre-faulting thread now, as it takes as long to start as the rest of the program takes to load. A `run`
  // that resumes a cached machine does not need it.
  if (process.argv[2] === 'boot' || process.argv.includes('--no-cache')) prepareToucher();
  putOtherThreadsLast();
}
void import('./program.js').then(({ runProgram }) => runProgram());
