import type { Machine } from '../../machine/machine.js';

/** Runs a copy of the machine for this much guest time. Returns the event that has ended its run sooner, if one has. */
export function runAhead(copy: Machine, ticks: number): ReturnType<Machine['run']> | undefined {
  const limit = copy.ticks + ticks;
  while (copy.ticks < limit) {
    const event = copy.run(limit);
    if (event.kind === 'idle' ? event.wakeAt === undefined : event.kind !== 'deadline') return event;
  }
  return undefined;
}
