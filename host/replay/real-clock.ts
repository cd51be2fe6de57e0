import { TICKS_PER_SECOND } from '../../devices/processor.js';
import type { MachineEvent } from '../board/events.js';
import type { Timeline } from './timeline.js';

const TICKS_PER_MILLISECOND = TICKS_PER_SECOND / 1000;
/** How far the CPU runs between looks at the wall: enough to serve a timer interrupt and get some work done. */
const STRIDE = 100_000;
/** No longer than a kernel's timer tick. A kernel that loses ticks distrusts its timers, and may even panic. */
const STALL = TICKS_PER_MILLISECOND;
/** A long lag, as after the host was suspended, is made up by this share at a time. */
const LAG_SHARE = 1 / 64;

/**
 * Keeps guest time with the wall's. It never lets the guest get ahead. The host is seldom as fast as the guest's
 * 4 GHz, so a busy guest falls behind, and is then stalled: its time passes with no instruction run.
 */
export class RealClock {
  /** Guest ticks less wall ticks. */
  #offset: number | undefined;

  constructor(
    private readonly timeline: Timeline,
    private readonly now: () => number = () => performance.now(),
  ) {}

  /** Leaves out the wall time from here to the next run. */
  pause(): void {
    this.#offset = undefined;
  }

  /** Wall milliseconds until the guest's clock is due to show `ticks`. */
  millisecondsTo(ticks: number): number {
    return (ticks - this.#wallTicks()) / TICKS_PER_MILLISECOND;
  }

  /** Runs until the guest has reached the wall's time or `untilTicks`, or for about `milliseconds`. */
  run(untilTicks: number, instructionLimit: number | undefined, milliseconds: number): MachineEvent {
    const { timeline } = this;
    const { machine } = timeline;
    const stopAt = this.now() + milliseconds;
    for (;;) {
      const due = Math.min(untilTicks, this.#wallTicks());
      let event = timeline.run(Math.min(due, machine.ticks + STRIDE), instructionLimit);
      const lag = due - machine.ticks;
      if (lag <= 0) return event;
      if (event.kind === 'idle') {
        if (event.wakeAt === undefined) machine.idle(lag);
        else event = timeline.run(Math.min(due, event.wakeAt), instructionLimit);
      } else if (event.kind === 'deadline' && lag >= STALL) {
        timeline.give({ kind: 'stall', duration: Math.max(STALL, Math.floor(lag * LAG_SHARE)) });
      }
      const goesOn = event.kind === 'deadline' || (event.kind === 'idle' && machine.ticks < due);
      if (!goesOn || this.now() >= stopAt) return event;
    }
  }

  #wallTicks(): number {
    const wall = Math.floor(this.now() * TICKS_PER_MILLISECOND);
    this.#offset ??= this.timeline.machine.ticks - wall;
    return wall + this.#offset;
  }
}
