import { EXIT_STATUS, type Result } from '../../judge/result.js';
import type { Core, Trap } from '../../machine/core/core.js';
import type { Input } from '../../machine/time/timeline.js';
import type { Driver, DriverEvent } from '../../session/drivers/driver.js';
import type { TimelineDriver } from '../../session/drivers/timeline.js';
import { Alarm, nextTurn } from '../../session/pause.js';
import { type BackwardStop, History, type Journey } from './history.js';

const LONGEST_SLEEP = 100;
const TURN_MILLISECONDS = 10;
/** Tells the session nothing, so that it does not judge a machine that is paused or rewound. */
const NO_NEWS: DriverEvent = { kind: 'stopped' };

/** The machine's endings that gdb is shown first, in time to look at them. */
const FAULTS: Partial<Record<DriverEvent['kind'], Fault>> = {
  'triple-fault': { kind: 'fault', signal: 'SIGSEGV', message: 'triple fault' },
  'missing-instruction': { kind: 'fault', signal: 'SIGILL', message: 'this instruction is not implemented' },
  reset: { kind: 'fault', signal: 'SIGABRT', message: 'the guest asked for a reset' },
  halt: { kind: 'fault', signal: 'SIGABRT', message: 'the guest halted, and nothing can wake it' },
};

type Fault = { kind: 'fault'; signal: 'SIGSEGV' | 'SIGILL' | 'SIGABRT'; message: string };
export type Stop = BackwardStop | Fault | { kind: 'interrupt' } | { kind: 'exit'; status: number };
export type Direction = 'step' | 'continue' | 'step-back' | 'continue-back';

type Motion = { instructionLimit: number } | { journey: Journey<BackwardStop> };

export interface DebuggerLimits {
  /** Whether the machine may be rewound. Writes to the host's files cannot be taken back. */
  reversible: boolean;
  /** Whether registers and memory may be changed. A replay would leave its recording. */
  editable: boolean;
}

/** A driver that moves the machine only as a debugger tells it to. It starts stopped. */
export class Debugger implements Driver {
  readonly core: Core;
  repeating = false;
  traps: Trap[] = [];
  /** Hears of every stop, while a debugger is connected. */
  onStop: ((stop: Stop) => void) | undefined;

  readonly #history: History | undefined;
  readonly #alarm = new Alarm();
  #motion: Motion | undefined;
  #killed = false;
  /** The fault that the machine stands at, which the next move forward lets through. */
  #shownFault: Fault | undefined;
  /** Set while a run that has already failed is held open for a look at its past. */
  #failure: Fault | undefined;

  constructor(
    private readonly driver: TimelineDriver,
    readonly limits: DebuggerLimits,
    private readonly onFinish?: () => void,
  ) {
    this.core = driver.timeline.machine.core;
    this.#history = limits.reversible ? new History(driver.timeline) : undefined;
  }

  get moving(): boolean {
    return this.#motion !== undefined;
  }

  resume(direction: Direction): void {
    if (direction === 'step' || direction === 'continue') {
      this.core.setTraps(this.traps);
      this.#motion = { instructionLimit: direction === 'step' ? this.core.instructions + 1 : Number.POSITIVE_INFINITY };
    } else if (this.#history) {
      this.#shownFault = undefined;
      const history = this.#history;
      this.#motion = {
        journey: direction === 'step-back' ? history.stepBack(this.traps) : history.continueBack(this.traps),
      };
    }
    this.#alarm.ring();
  }

  interrupt(): void {
    if (this.#motion) this.#stop({ kind: 'interrupt' });
  }

  /** The guest runs on by itself. */
  detach(): void {
    this.onStop = undefined;
    this.traps = [];
    this.resume('continue');
  }

  kill(): void {
    this.#killed = true;
    this.#alarm.ring();
  }

  /** Changes the machine, if that is allowed and `change` succeeds. History begins anew there. */
  edit(change: () => boolean): boolean {
    if (!this.limits.editable || this.#failure || !change()) return false;
    this.#history?.startOver();
    return true;
  }

  async run(untilTicks: number): Promise<DriverEvent> {
    if (this.#killed) return { kind: 'quit' };
    const motion = this.#motion;
    if (!motion) await this.#alarm.sleep(LONGEST_SLEEP);
    else if ('journey' in motion) this.#repeat(() => this.#travel(motion.journey));
    else if (this.#history?.inPast) this.#repeat(() => this.#runPast(motion.instructionLimit));
    else if (this.#failure) this.#meetFailure(this.#failure);
    else return this.#runPresent(untilTicks, motion);
    return NO_NEWS;
  }

  give(input: Input): void {
    this.driver.give(input);
  }

  async finish(result: Result | undefined, stopped: AbortSignal): Promise<void> {
    if (result?.verdict === 'fail' && result.reason !== 'quit' && !this.#shownFault) {
      this.#failure = { kind: 'fault', signal: 'SIGABRT', message: result.message };
      while (this.onStop && !this.#killed && !stopped.aborted) {
        await this.run(0);
        await nextTurn();
        if (!this.#failure) break;
      }
    }
    this.#stop({ kind: 'exit', status: result?.exitStatus ?? EXIT_STATUS.error });
    this.onFinish?.();
    await this.driver.finish();
  }

  /** Takes strides in the past for one turn, or until one returns false. */
  #repeat(stride: () => boolean): void {
    const stopAt = performance.now() + TURN_MILLISECONDS;
    this.driver.pause();
    this.repeating = true;
    while (stride() && performance.now() < stopAt);
    this.repeating = false;
  }

  #travel(journey: Journey<BackwardStop>): boolean {
    const { done, value } = journey.next();
    if (done) this.#stop(value);
    return !done;
  }

  #runPast(instructionLimit: number): boolean {
    if (!this.#history?.inPast) return false;
    return !this.#stopsAt(this.#history.repeat(instructionLimit), instructionLimit);
  }

  async #runPresent(untilTicks: number, motion: { instructionLimit: number }): Promise<DriverEvent> {
    const started = performance.now();
    const running = this.driver.run(untilTicks, motion.instructionLimit);
    // The machine has run by now, and what is left to await is sleep.
    this.#history?.advanced(performance.now() - started);
    const event = await running;
    if (this.#motion !== motion && (event.kind === 'idle' || event.kind === 'deadline')) return NO_NEWS;
    if (this.#stopsAt(event, motion.instructionLimit)) return NO_NEWS;
    const fault = FAULTS[event.kind];
    if (fault && fault !== this.#shownFault && this.onStop) {
      this.#shownFault = fault;
      this.#stop(fault);
      return NO_NEWS;
    }
    if (!fault) this.#shownFault = undefined;
    return event;
  }

  #meetFailure(failure: Fault): void {
    if (this.#shownFault) this.#failure = undefined;
    else this.#stop(failure);
    this.#shownFault = failure;
  }

  #stopsAt({ kind }: DriverEvent, instructionLimit: number): boolean {
    if (kind === 'breakpoint') this.#stop({ kind });
    else if (kind === 'watchpoint') this.#stop({ kind, address: this.core.trapAddress });
    else if (kind === 'instruction-limit' && this.core.instructions >= instructionLimit) this.#stop({ kind: 'step' });
    else return false;
    return true;
  }

  #stop(stop: Stop): void {
    this.#motion = undefined;
    this.driver.pause();
    this.onStop?.(stop);
  }
}
