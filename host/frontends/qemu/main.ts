#!/usr/bin/env node
import { putOtherThreadsLast } from '../../node/priority.js';
import { prepareToucher } from '../../node/toucher.js';

// Start the thread that pre-faults the Wasm memory now, as it takes as long to start as the rest of the program takes
// to load.
prepareToucher();
putOtherThreadsLast();
void import('./program.js').then(({ runProgram }) => runProgram());
