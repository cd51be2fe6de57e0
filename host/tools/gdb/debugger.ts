import { EXIT_STATUS, type Result } from '../../judge/result.js';
import type { Core, Trap } from '../../machine/core/core.js';
import type { Input } from '../../machine/time/timeline.js';
import type { Driver, DriverEvent } from '../../session/drivers/driver.js';
import type { TimelineDriver } from '../../session/drivers/timeline.js';
import { Alarm, nextTurn } from '../../session/pause.js';
import { type BackwardStop, History, type Journey } from './history.js';

const LONGEST_SLEEP = 100;
const TURN_MILLISECONDS = 10;
/**
 * An event that the session ignores. We return it so that the session does not judge a machine that is paused or
 * rewound.
 */
const NO_NEWS: DriverEvent = { kind: 'stopped' };

/**
 * Events that would end the run. Each is first reported to gdb as a signal, so that the user can inspect the machine.
 */
const FAULTS: Partial<Record<DriverEvent['kind'], Fault>> = {
  'triple-fault': { kind: 'fault', signal: 'SIGSEGV', message: 'triple fault' },
  'missing-instruction': { kind: 'fault', signal: 'SIGILL', message: 'this instruction is not implemented' },
  reset: { kind: 'fault', signal: 'SIGABRT', message: 'the guest asked for a reset' },
  halt: { kind: 'fault', signal: 'SIGABRT', message: 'the guest halted, and nothing can wake it' },
};

type Fault = { kind: 'fault'; signal: 'SIGSEGV' | 'SIGILL' | 'SIGABRT'; message: string };
export type Stop = BackwardStop | Fault | { kind: 'interrupt' } | { kind: 'exit'; status: number };
export type Direction = 'step' | 'continue' | 'step-back' | 'continue-back';

/** A step or a continue that is in progress. It has a `journey` (see history.ts) only if it goes backwards. */
type Motion = { journey?: Journey<BackwardStop> };

export interface DebuggerLimits {
  /**
   * Whether the machine may be rewound. It may not if the guest can write to the host's files, as such writes cannot be
   * undone.
   */
  reversible: boolean;
  /**
   * Whether registers and memory may be changed. In a replay they may not, as the run would diverge from its recording.
   */
  editable: boolean;
}

/** A driver that moves the machine only as a debugger tells it to. It starts stopped. */
export class Debugger implements Driver {
  readonly core: Core;
  repeating = false;
  traps: Trap[] = [];
  /** Called at every stop, while a debugger is connected. */
  onStop: ((stop: Stop) => void) | undefined;

  readonly #history: History | undefined;
  readonly #alarm = new Alarm();
  #motion: Motion | undefined;
  #onlyCpu: number | undefined;
  #killed = false;
  /** The fault that has been reported to gdb. On the next forward move, that fault ends the run. */
  #shownFault: Fault | undefined;
  /** Set while a run that has already failed is kept open, so that the user can step back through it. */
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

  /**
   * Starts a step or a continue. `cpu` is the CPU to step. With `alone`, gdb expects the other CPUs to stand still.
   * They still run, but their breakpoints and watchpoints are ignored.
   */
  resume(direction: Direction, cpu = this.core.cpus.running, alone = false): void {
    this.#onlyCpu = alone ? cpu : undefined;
    if (direction === 'step' || direction === 'continue') {
      this.core.setTraps(this.traps);
      this.core.cpus.stopAfterStepOf(direction === 'step' ? cpu : undefined);
      this.#motion = {};
    } else if (this.#history) {
      this.#shownFault = undefined;
      const history = this.#history;
      this.#motion = {
        journey: direction === 'step-back' ? history.stepBack(this.traps, cpu) : history.continueBack(this.traps),
      };
    }
    this.#alarm.ring();
  }

  interrupt(): void {
    if (this.#motion) this.#stop({ kind: 'interrupt' });
  }

  /** Lets the guest run freely, with no debugger attached. */
  detach(): void {
    this.onStop = undefined;
    this.traps = [];
    this.resume('continue');
  }

  kill(): void {
    this.#killed = true;
    this.#alarm.ring();
  }

  /**
   * Calls `change` to modify the machine, if that is allowed. If it succeeds, the history for reverse execution starts
   * again from the modified state.
   */
  edit(change: () => boolean): boolean {
    if (!this.limits.editable || this.#failure || !change()) return false;
    this.#history?.startOver();
    return true;
  }

  async run(untilTicks: number): Promise<DriverEvent> {
    if (this.#killed) return { kind: 'quit' };
    const motion = this.#motion;
    const journey = motion?.journey;
    if (!motion) await this.#alarm.sleep(LONGEST_SLEEP);
    else if (journey) this.#repeat(() => this.#travel(journey));
    else if (this.#history?.inPast) this.#repeat(() => this.#runPast());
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

  /** Calls `stride` to replay the past, for a few milliseconds or until it returns false. */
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

  #runPast(): boolean {
    if (!this.#history?.inPast) return false;
    return !this.#stopsAt(this.#history.repeat(Number.POSITIVE_INFINITY));
  }

  async #runPresent(untilTicks: number, motion: Motion): Promise<DriverEvent> {
    const started = performance.now();
    const running = this.driver.run(untilTicks);
    // The driver's `run` executes the guest synchronously before its first `await`, and sleeps only after that. So this
    // measures execution time alone.
    this.#history?.advanced(performance.now() - started);
    const event = await running;
    if (this.#motion !== motion && (event.kind === 'idle' || event.kind === 'deadline')) return NO_NEWS;
    if (this.#stopsAt(event)) return NO_NEWS;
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

  #stopsAt({ kind }: DriverEvent): boolean {
    const { running: cpu, hasStepped } = this.core.cpus;
    if (cpu !== (this.#onlyCpu ?? cpu)) return false;
    if (kind === 'breakpoint') this.#stop({ kind, cpu });
    else if (kind === 'watchpoint') this.#stop({ kind, address: this.core.trapAddress, cpu });
    else if (kind === 'instruction-limit' && hasStepped) this.#stop({ kind: 'step', cpu });
    else return false;
    return true;
  }

  #stop(stop: Stop): void {
    this.#motion = undefined;
    this.core.cpus.stopAfterStepOf(undefined);
    this.driver.pause();
    this.onStop?.(stop);
  }
}
