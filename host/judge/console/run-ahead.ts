import type { MachineHost } from '../../machine/config.js';
import type { MachineEvent } from '../../machine/events.js';
import type { Machine } from '../../machine/machine.js';

/**
 * Makes a copy of the machine. Running the copy affects neither the original machine nor the host. Some states cannot
 * be copied.
 */
export type MachineCopier = (host: MachineHost) => Promise<Machine | undefined>;

/**
 * No timeout watches a copy, and a guest that draws in a planar mode takes minutes for 0.1 s of its own time. A machine
 * stops now and then while it does such slow work, so we give up after this many stops.
 */
const MOST_STOPS = 32;

/**
 * Runs a copy of the machine up to the guest time that `until` gives, which may change meanwhile. Returns the event
 * that has ended its run sooner, if one has, or `too-slow`.
 */
export function runAhead(copy: Machine, until: () => number): MachineEvent | { kind: 'too-slow' } | undefined {
  for (let stops = 0; copy.ticks < until(); ) {
    if (stops === MOST_STOPS) return { kind: 'too-slow' };
    const event = copy.run(until());
    if (event.kind === 'stopped') stops++;
    const goesOn =
      event.kind === 'idle' ? event.wakeAt !== undefined : event.kind === 'deadline' || event.kind === 'stopped';
    if (!goesOn) return event;
  }
  return undefined;
}
