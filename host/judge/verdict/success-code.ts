import { hex } from '../../../common/numbers.js';
import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { MachineCopier } from '../console/rest-of-line.js';
import { type Ending, ending } from '../result.js';

const LOOK_AHEAD_TICKS = TICKS_PER_SECOND / 10;

/** Runs a copy of the machine for a short while, and returns the value that it writes to the exit port, if it does. */
export async function nextExitCode(copyMachine: MachineCopier): Promise<number | undefined> {
  const copy = await copyMachine({ serialOutput() {} });
  if (!copy) return undefined;
  const limit = copy.ticks + LOOK_AHEAD_TICKS;
  while (copy.ticks < limit) {
    const event = copy.run(limit);
    if (event.kind === 'debug-exit') return event.value;
    if (event.kind === 'idle' ? event.wakeAt === undefined : event.kind !== 'deadline') break;
  }
  return undefined;
}

/** The ending of a run that was stopped just before its guest would have reported a failure through the exit port. */
export function wrongExitCode(pass: Ending, value: number): Ending {
  const message = `${pass.message}, but the guest goes on to write ${hex(value)} to port 0xf4`;
  return { ...ending('fail', 'debug-exit', message), exitStatus: ((value << 1) | 1) & 0xff };
}
