import { InputError } from '../../../common/input-error.js';
import type { MachineEvent } from '../events.js';
import type { Machine } from '../machine.js';

/** Everything that reaches a machine from outside. Apart from these inputs, a run depends only on its options. */
export type Input =
  | { kind: 'serial'; port: number; bytes: Uint8Array }
  | { kind: 'break' }
  /** Input for the device with this id, such as a key or a packet. */
  | { kind: 'device'; id: string; bytes: Uint8Array }
  /** A stall: guest time advances with no instruction run, to catch up with wall time. */
  | { kind: 'stall'; duration: number }
  /**
   * A deterministic change that the host makes to the machine. Reverse debugging can repeat such a change, but a
   * recording cannot store it.
   */
  | { kind: 'host'; apply(machine: Machine): void }
  | { kind: 'end' };

export interface Moment {
  instructions: number;
  ticks: number;
}

export type TimedInput = Moment & Input;

/**
 * Whether this event left the machine at an interrupt point or between two CPUs' turns. Input may be given only there.
 */
export function takesInput(event: MachineEvent): boolean {
  return event.kind === 'deadline' || event.kind === 'idle';
}

export function applyInput(machine: Machine, input: Input): void {
  if (input.kind === 'serial') machine.serialInput(input.bytes, input.port);
  else if (input.kind === 'break') machine.serialBreak();
  else if (input.kind === 'device') machine.deviceInput(input.id, input.bytes);
  else if (input.kind === 'host') input.apply(machine);
  else if (input.kind === 'stall') machine.idle(input.duration);
}

/** Runs a machine through a list of inputs, and applies each at its recorded moment. New inputs are appended. */
export class Timeline {
  /** How many of the inputs have been applied. Code that rewinds the machine must set this back too. */
  cursor = 0;
  /** Whether new inputs are kept in the list, so that they can be applied again after a rewind. */
  keepsInputs = false;
  onInput: ((input: TimedInput) => void) | undefined;

  constructor(
    readonly machine: Machine,
    private readonly inputs: TimedInput[] = [],
  ) {}

  get hasInputsAhead(): boolean {
    return this.cursor < this.inputs.length;
  }

  get ended(): boolean {
    return this.inputs[this.cursor - 1]?.kind === 'end';
  }

  /** Like `Machine.run`. But if the list's next input falls due first, this method applies that input and returns. */
  run(untilTicks: number, instructionLimit?: number): MachineEvent {
    const { machine } = this;
    const next = this.inputs.at(this.cursor);
    if (!next) return machine.run(untilTicks, instructionLimit);

    const until = Math.min(untilTicks, next.ticks);
    const event = machine.run(until, instructionLimit);
    if (!takesInput(event)) return event;
    if (machine.ticks < until) machine.idle(until - machine.ticks);
    if (machine.ticks < next.ticks) {
      return event.kind === 'idle' ? { kind: 'idle', wakeAt: Math.min(event.wakeAt ?? next.ticks, next.ticks) } : event;
    }
    this.#checkArrival(next);
    this.cursor++;
    applyInput(this.machine, next);
    return { kind: 'deadline' };
  }

  /** Applies a new input now. `takesInput` must be true for the event that `run` last returned. */
  give(input: Input): void {
    const timed = { instructions: this.machine.core.instructions, ticks: this.machine.ticks, ...input };
    if (this.keepsInputs) this.cursor = this.inputs.push(timed);
    this.onInput?.(timed);
    applyInput(this.machine, input);
  }

  forgetInputs(): void {
    this.inputs.length = 0;
    this.cursor = 0;
  }

  #checkArrival(expected: Moment): void {
    const { instructions } = this.machine.core;
    if (instructions === expected.instructions && this.machine.ticks === expected.ticks) return;
    throw new InputError(
      `the run has left its recording: the input due after ${expected.instructions} instructions came after ` +
        `${instructions}. A replay needs the same disks and folders.`,
    );
  }
}
