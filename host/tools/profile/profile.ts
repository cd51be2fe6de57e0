/** `--profile`: samples the stack at exact instruction counts, so that a repeated run gives the same profile. */
import type { NamedBytes } from '../../../bios/firmware.js';
import type { Core } from '../../machine/core/core.js';
import { type CallNode, CallTree } from './call-tree.js';
import { GuestView } from './guest-view.js';
import { Names } from './names.js';
import { Unwinder } from './unwind.js';

/**
 * A run's length is not known in advance, so the sampling interval is this fraction of the run so far, up to a limit.
 */
const SHARE_OF_RUN = 1 / 256;
const LONGEST_INTERVAL = 500_000;
const GOLDEN_RATIO = (Math.sqrt(5) - 1) / 2;

/**
 * The number of instructions to the next sample. It varies by up to 50% either way, so that sampling does not
 * synchronise with a loop in the guest.
 */
function defaultInterval(elapsed: number, samples: number): number {
  const mean = Math.min(elapsed * SHARE_OF_RUN, LONGEST_INTERVAL);
  return Math.max(1, Math.round(mean * (0.5 + ((samples * GOLDEN_RATIO) % 1))));
}

export class Profile {
  readonly #tree = new CallTree();
  readonly #names: Names;
  readonly #unwinder: Unwinder;
  readonly #firstInstruction: number;
  /** The latest sample. It is credited with all the instructions up to the next sample. */
  #last: { node: CallNode; instruction: number } | undefined;
  #samples = 0;
  #hasNames = false;

  constructor(
    private readonly core: Core,
    files: readonly NamedBytes[],
    private readonly interval: number | undefined,
  ) {
    const view = new GuestView(core.observers);
    this.#names = new Names(files, core, view);
    this.#unwinder = new Unwinder(core.cpu, view, (linear) => this.#names.find(linear)?.offset);
    this.#firstInstruction = core.instructions;
    core.observers.sample(() => this.#sample());
  }

  /** Returns the samples. Call this once, when the run has ended. */
  finish(warn: (line: string) => void): CallTree {
    this.#closeSample();
    if (!this.#hasNames) warn("the profile names no function. Give --symbols the guest's ELF file or System.map.");
    return this.#tree;
  }

  #closeSample(): void {
    // The difference is negative if a debugger has rewound the machine.
    if (this.#last) this.#last.node.self += Math.max(0, this.core.instructions - this.#last.instruction);
  }

  /** Takes a sample, and returns the instruction count at which to take the next. */
  #sample(): number {
    this.#closeSample();
    this.#names.lookForKernel();
    const unnamed = this.core.cpu.privilegeLevel === 3 ? '[user]' : '[unknown]';
    const stack: string[] = [];
    for (const address of this.#unwinder.walk().reverse()) {
      const name = this.#names.find(address)?.name;
      this.#hasNames ||= name !== undefined;
      if (name || stack.at(-1) !== unnamed) stack.push(name || unnamed);
    }
    const instruction = this.core.instructions;
    this.#last = { node: this.#tree.nodeFor(stack), instruction };
    return instruction + (this.interval ?? defaultInterval(instruction - this.#firstInstruction, this.#samples++));
  }
}
