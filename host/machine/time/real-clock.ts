import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { MachineEvent } from '../events.js';
import type { Timeline } from './timeline.js';

const TICKS_PER_MILLISECOND = TICKS_PER_SECOND / 1000;
/**
 * How many ticks the guest runs between checks of the wall clock. That is enough for the guest to serve a timer
 * interrupt and still get some work done.
 */
const STRIDE = 50_000;
/** A guest that is less than this far behind wall time is not stalled, as each stall adds an entry to a recording. */
const LEAST_LAG = 2 * TICKS_PER_MILLISECOND;
/**
 * If the guest is this far behind, we assume that the host was suspended. The guest's clock then jumps by the whole
 * lag.
 */
const SUSPENSION = 60 * TICKS_PER_SECOND;
/**
 * A guest that leaves an interrupt waiting for this long, as a kernel does while it decompresses itself, is not
 * counting timer interrupts. It cannot notice missed interrupts, so it can be stalled by any amount.
 */
const IGNORES_TIMERS_AFTER = 20 * TICKS_PER_MILLISECOND;

/**
 * Keeps guest time in step with wall time. The guest runs only while its time is behind wall time. The host is seldom
 * as fast as the guest's 4 GHz, so a busy guest falls behind. The guest is then stalled: its time advances with no
 * instruction run.
 */
export class RealClock {
  /** Guest ticks minus wall ticks. */
  #offset: number | undefined;
  /** For how many ticks the guest has run with an interrupt pending. */
  #ignoredFor = 0;

  constructor(
    private readonly timeline: Timeline,
    private readonly now: () => number = () => performance.now(),
  ) {}

  /** Stops counting wall time until `run` is next called. */
  pause(): void {
    this.#offset = undefined;
  }

  /** Wall milliseconds until the guest's clock is due to show `ticks`. */
  millisecondsTo(ticks: number): number {
    return (ticks - this.#wallTicks()) / TICKS_PER_MILLISECOND;
  }

  /**
   * Runs until guest time has caught up with wall time or reached `untilTicks`, but for at most about `milliseconds`.
   */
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
      } else if (event.kind === 'deadline' && lag >= LEAST_LAG) {
        const duration = this.#harmlessStall(lag);
        if (duration > 0) timeline.give({ kind: 'stall', duration });
      }
      const goesOn = event.kind === 'deadline' || (event.kind === 'idle' && machine.ticks < due);
      if (!goesOn || this.now() >= stopAt) return event;
    }
  }

  /**
   * How many of the `lag` ticks can safely be skipped. A kernel that misses timer interrupts distrusts its TSC, and may
   * even panic. So a stall ends at the next timer, and no new stall starts until the guest has taken that timer's
   * interrupt. The comments on `SUSPENSION` and `IGNORES_TIMERS_AFTER` describe two cases in which the whole lag is
   * skipped.
   */
  #harmlessStall(lag: number): number {
    const { machine } = this.timeline;
    if (lag >= SUSPENSION) return lag;
    if (!machine.core.cpus.hasWaitingInterrupt) {
      this.#ignoredFor = 0;
      return Math.min(lag, machine.nextDeadline - machine.ticks);
    }
    this.#ignoredFor += STRIDE;
    return this.#ignoredFor >= IGNORES_TIMERS_AFTER ? lag : 0;
  }

  #wallTicks(): number {
    const wall = Math.floor(this.now() * TICKS_PER_MILLISECOND);
    this.#offset ??= this.timeline.machine.ticks - wall;
    return wall + this.#offset;
  }
}
