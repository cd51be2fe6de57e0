import type { Core, Trap } from '../../machine/core/core.js';
import type { MachineEvent } from '../../machine/events.js';
import type { Timeline } from '../../machine/time/timeline.js';
import { Checkpoints } from './checkpoints.js';

/** How many ticks we replay at a time. gdb can interrupt only between two such stretches. */
const STRIDE = 2_000_000;
/**
 * The wall time between checkpoints. The first step back takes about this long too, as it replays from a checkpoint.
 */
const CHECKPOINT_MILLISECONDS = 250;
/**
 * A step back is usually followed by more. So the first step leaves a checkpoint this many instructions before its
 * target, and later steps replay only from there.
 */
const STEPPING_ROOM = 20_000;
/**
 * The history is discarded and restarted after this many inputs, to bound its memory. The real clock can add a thousand
 * stalls a second, and each is an input.
 */
const MOST_INPUTS = 2_000_000;

export type TrapHit = ({ kind: 'breakpoint' } | { kind: 'watchpoint'; address: bigint }) & { cpu: number };
export type BackwardStop = TrapHit | { kind: 'step'; cpu: number } | { kind: 'history-begin' };

/**
 * A long operation that yields often. It may be abandoned at any yield, which leaves the machine at a valid point of
 * the run.
 */
export type Journey<Result> = Generator<void, Result, void>;

/**
 * Reverse execution. Runs are deterministic, so going back means restoring a checkpoint and running forward from it.
 */
export class History {
  readonly #core: Core;
  readonly #checkpoints: Checkpoints;
  /** The highest instruction count that the run has reached. */
  #horizon: number;
  #sinceCheckpoint = 0;

  constructor(private readonly timeline: Timeline) {
    timeline.keepsInputs = true;
    this.#core = timeline.machine.core;
    this.#checkpoints = new Checkpoints(timeline);
    this.#horizon = this.#core.instructions;
  }

  /** Whether the next instruction has been run before. */
  get inPast(): boolean {
    return this.#core.instructions < this.#horizon;
  }

  /** Notes that the machine has run for this long. */
  advanced(milliseconds: number): void {
    this.#horizon = Math.max(this.#horizon, this.#core.instructions);
    this.#sinceCheckpoint += milliseconds;
    if (this.timeline.cursor > MOST_INPUTS && !this.inPast && !this.timeline.hasInputsAhead) this.startOver();
    else if (this.#sinceCheckpoint >= CHECKPOINT_MILLISECONDS) this.#checkpoint();
  }

  /**
   * Discards all history, both before and after the current point. This is needed when the debugger changes the
   * machine.
   */
  startOver(): void {
    this.timeline.forgetInputs();
    this.#checkpoints.startOver();
    this.#checkpoint();
    this.#horizon = this.#core.instructions;
  }

  /**
   * Replays the past for about `STRIDE` ticks, or less if it reaches `instructionLimit`, a breakpoint or a watchpoint.
   */
  repeat(instructionLimit: number): MachineEvent {
    const { machine } = this.timeline;
    const started = performance.now();
    let event = this.timeline.run(machine.ticks + STRIDE, Math.min(instructionLimit, this.#horizon));
    if (event.kind === 'idle' && event.wakeAt !== undefined) event = this.timeline.run(event.wakeAt, instructionLimit);
    // The original run continued past this reset, so it must have rebooted the guest. Do the same.
    if (this.inPast && (event.kind === 'reset' || event.kind === 'triple-fault')) {
      machine.reset();
      event = { kind: 'deadline' };
    }
    this.advanced(performance.now() - started);
    return event;
  }

  /** Goes back to just before a CPU's latest instruction. That also undoes what the other CPUs have run since then. */
  *stepBack(traps: readonly Trap[], cpu = 0): Journey<BackwardStop> {
    const goal = this.#core.cpus.lastRanAt(cpu) - 1;
    if (goal < this.#checkpoints.earliest) return { kind: 'history-begin' };
    const watchpoints = traps.filter((trap) => trap.kind !== 'execute');
    let hit: TrapHit | undefined;
    if (watchpoints.length > 0) {
      yield* this.#goTo(goal);
      hit = (yield* this.#lastHit(watchpoints, goal + 1))?.hit;
    }
    yield* this.#goTo(goal);
    return hit ?? { kind: 'step', cpu };
  }

  /**
   * Searches backwards one checkpoint interval at a time, replaying each interval to find the last breakpoint or
   * watchpoint hit in it.
   */
  *continueBack(traps: readonly Trap[]): Journey<BackwardStop> {
    for (let end = this.#core.instructions; end > this.#checkpoints.earliest; ) {
      this.#rewind(traps.length > 0 ? end - 1 : 0);
      const start = this.#core.instructions;
      const found = traps.length > 0 ? yield* this.#lastHit(traps, end) : undefined;
      if (found) {
        yield* this.#goTo(found.before);
        if (found.hit.kind === 'breakpoint') yield* this.#enterHandler(traps);
        return found.hit;
      }
      end = start;
    }
    if (this.#core.instructions > this.#checkpoints.earliest) this.#rewind(0);
    return { kind: 'history-begin' };
  }

  /**
   * Runs to `end`, and returns the last breakpoint or watchpoint that was hit. When running in reverse, a watchpoint
   * stops before the instruction that made the access.
   */
  *#lastHit(traps: readonly Trap[], end: number): Journey<{ hit: TrapHit; before: number } | undefined> {
    let last: { hit: TrapHit; before: number } | undefined;
    this.#core.setTraps(traps);
    while (this.#core.instructions < end) {
      const { kind } = this.repeat(end);
      const { instructions, trapAddress } = this.#core;
      const cpu = this.#core.cpus.running;
      if (kind === 'breakpoint' && instructions < end) last = { hit: { kind, cpu }, before: instructions };
      if (kind === 'watchpoint') last = { hit: { kind, address: trapAddress, cpu }, before: instructions - 1 };
      yield;
    }
    return last;
  }

  *#goTo(instructions: number): Journey<void> {
    this.#rewind(instructions);
    this.#core.setTraps([]);
    if (instructions - this.#core.instructions > 2 * STEPPING_ROOM) {
      yield* this.#runTo(instructions - STEPPING_ROOM);
      this.#checkpoint();
    }
    yield* this.#runTo(instructions);
  }

  *#runTo(instructions: number): Journey<void> {
    while (this.#core.instructions < instructions) {
      this.repeat(instructions);
      yield;
    }
  }

  /**
   * Runs on to a breakpoint that is at the current instruction count. Taking an interrupt or switching CPUs does not
   * advance that count, so `#goTo` may have stopped just before such an event, while the breakpoint lies just after it.
   */
  *#enterHandler(traps: readonly Trap[]): Journey<void> {
    const { instructions } = this.#core;
    this.#core.setTraps(traps);
    while (this.repeat(instructions + 1).kind !== 'breakpoint' && this.#core.instructions === instructions) yield;
    if (this.#core.instructions > instructions) yield* this.#goTo(instructions);
  }

  #rewind(instructions: number): void {
    this.#checkpoints.rewind(instructions);
    this.#sinceCheckpoint = 0;
  }

  #checkpoint(): void {
    this.#sinceCheckpoint = this.#checkpoints.take() ? 0 : CHECKPOINT_MILLISECONDS;
  }
}
