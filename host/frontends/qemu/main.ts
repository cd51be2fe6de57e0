#!/usr/bin/env node
import { toucher } from '../../node/toucher.js';
import { putOtherThreadsLast } from '../../node/tune.js';

// Its thread takes as long to start as the rest of the program does to load.
toucher();
putOtherThreadsLast();
void import('./program.js').then(({ runProgram }) => runProgram());
