#!/usr/bin/env node
import { putOtherThreadsLast } from '../../node/priority.js';
import { prepareToucher } from '../../node/toucher.js';

// A helper thread pre-faults the Wasm memory. Start it now, because starting it takes as long as loading the rest of
// the program.
prepareToucher();
putOtherThreadsLast();
void import('./program.js').then(({ runProgram }) => runProgram());
