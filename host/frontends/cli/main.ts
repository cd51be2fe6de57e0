#!/usr/bin/env node
import { putOtherThreadsLast } from '../../node/priority.js';
import { prepareToucher } from '../../node/toucher.js';

if (['boot', 'run'].includes(process.argv[2])) {
  // A helper thread pre-faults the Wasm memory. Start it now, because starting it takes as long as loading the rest of
  // the program. `zeropage run` needs that thread only with `--no-cache`, since it otherwise resumes a cached machine.
  if (process.argv[2] === 'boot' || process.argv.includes('--no-cache')) prepareToucher();
  putOtherThreadsLast();
}
void import('./program.js').then(({ runProgram }) => runProgram());
