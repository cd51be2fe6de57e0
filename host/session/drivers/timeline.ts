import type { Result } from '../../judge/result.js';
import type { MachineEvent } from '../../machine/events.js';
import type { Machine } from '../../machine/machine.js';
import { RealClock } from '../../machine/time/real-clock.js';
import { type Input, Timeline, takesInput } from '../../machine/time/timeline.js';
import { Alarm } from '../pause.js';
import type { Driver, DriverEvent } from './driver.js';

/** The wall time for which the machine runs without a break. Keys are read and output is written only in the breaks. */
const TURN_MILLISECONDS = 4;
const LONGEST_SLEEP = 100;
/** On the virtual clock, the wall time is checked after each stretch of this many ticks. */
const STRIDE = 500_000;

/** Runs a machine on the real or the virtual clock, or through a recording, and puts every input on the timeline. */
export class TimelineDriver implements Driver {
  readonly repeating = false;
  readonly #clock: RealClock | undefined;
  readonly waiting: Input[] = [];
  readonly #alarm = new Alarm();

  constructor(
    readonly timeline: Timeline,
    private readonly mode: 'real' | 'virtual' | 'replay',
    private readonly onFinish?: (result?: Result) => void,
  ) {
    this.#clock = mode === 'real' ? new RealClock(timeline) : undefined;
  }

  async run(untilTicks: number, instructionLimit?: number): Promise<DriverEvent> {
    const { timeline } = this;
    if (timeline.ended) return { kind: 'quit' };
    if (timeline.hasInputsAhead) return this.#runFreely(untilTicks, instructionLimit);

    // On the real clock, an idle guest must first catch up with wall time before it gets input. On the virtual clock,
    // waiting input is delivered immediately.
    const event = this.#clock
      ? this.#clock.run(untilTicks, instructionLimit, TURN_MILLISECONDS)
      : this.#runFreely(this.waiting.length > 0 ? timeline.machine.ticks : untilTicks, instructionLimit);
    if (takesInput(event) && this.waiting.length > 0) {
      for (const input of this.waiting.splice(0)) timeline.give(input);
      return { kind: 'deadline' };
    }
    if (event.kind === 'idle') await this.#sleep(event.wakeAt);
    // A firmware delay advances guest time in one jump, which puts it ahead of wall time. Sleep until they agree.
    else if (event.kind === 'deadline' && this.#clock && this.#clock.millisecondsTo(timeline.machine.ticks) >= 1) {
      await this.#sleep(timeline.machine.ticks);
    }
    return event;
  }

  give(input: Input): void {
    if (this.mode === 'replay') return;
    this.waiting.push(input);
    this.#alarm.ring();
  }

  /**
   * Stops the real clock until the next `run`, so that the guest does not have to catch up with the time in between.
   */
  pause(): void {
    this.#clock?.pause();
  }

  async finish(result?: Result): Promise<void> {
    this.onFinish?.(result);
  }

  #runFreely(untilTicks: number, instructionLimit: number | undefined): MachineEvent {
    const { timeline } = this;
    const { machine } = timeline;
    const repeats = timeline.hasInputsAhead;
    const stopAt = performance.now() + TURN_MILLISECONDS;
    for (let from = machine.ticks; ; ) {
      const event = timeline.run(Math.min(untilTicks, from + STRIDE), instructionLimit);
      const next = event.kind === 'idle' ? event.wakeAt : event.kind === 'deadline' ? machine.ticks : undefined;
      if (next === undefined || machine.ticks >= untilTicks) return event;
      if (repeats !== timeline.hasInputsAhead || performance.now() >= stopAt) return event;
      from = next;
    }
  }

  async #sleep(wakeAt: number | undefined): Promise<void> {
    const milliseconds = wakeAt === undefined ? LONGEST_SLEEP : (this.#clock?.millisecondsTo(wakeAt) ?? 0);
    if (milliseconds > 0) await this.#alarm.sleep(Math.min(Math.ceil(milliseconds), LONGEST_SLEEP));
  }
}

export function realClockDriver(machine: Machine): Driver {
  return new TimelineDriver(new Timeline(machine), 'real');
}
