import type { MachineEvent } from '../../machine/events.js';
import type { Machine } from '../../machine/machine.js';
import { applyInput, type Input } from '../../machine/time/timeline.js';
import type { Driver } from './driver.js';

/**
 * The ticks between checks of the wall clock. This is small enough for the interpreter to stay responsive, and large
 * enough that returning to JavaScript costs next to nothing.
 */
const STEP_TICKS = 1_000_000;
/** The wall time of one call of `run`. The guest's output is passed on only between such calls. */
const SLICE_MILLISECONDS = 8;

/** Runs the machine as fast as possible, regardless of wall time. */
export class VirtualDriver implements Driver {
  readonly repeating = false;

  constructor(private readonly machine: Machine) {}

  run(untilTicks: number): MachineEvent {
    const { machine } = this;
    const sliceEnd = performance.now() + SLICE_MILLISECONDS;
    for (let from = machine.ticks; ; ) {
      const event = machine.run(Math.min(untilTicks, from + STEP_TICKS));
      if (event.kind === 'deadline') from = machine.ticks;
      else if (event.kind === 'idle' && event.wakeAt !== undefined) from = event.wakeAt;
      else return event;
      if (machine.ticks >= untilTicks || performance.now() >= sliceEnd) return event;
    }
  }

  give(input: Input): void {
    applyInput(this.machine, input);
  }

  async finish(): Promise<void> {}
}
