import { TICKS_PER_SECOND } from '../../../common/time.js';
import type { Machine } from '../../machine/machine.js';
import { screenLines } from '../report/report.js';
import { KernelLog } from './kernel-log.js';
import { type Trouble, TroubleReader } from './kernel-trouble.js';

export const LOOK_INTERVAL = TICKS_PER_SECOND / 10;
/** The smallest that Linux gives a task. */
const STACK_SIZE = 8192n;
const CR0_PAGING = 1n << 31n;
/** Linux runs above this with every address split, and its decompressor below. */
const KERNEL_SPACE = { long: 2n ** 63n, legacy: 2n ** 30n };

/** Finds the panics and oopses of a kernel whose messages do not reach the serial line, in its log or on the screen. */
export class SilentKernel {
  readonly #log: KernelLog;
  #looks = 0;
  #lastStack: bigint | undefined;
  #lastLine: string | undefined;

  constructor(
    private readonly machine: Machine,
    private readonly allowOops: boolean,
  ) {
    this.#log = new KernelLog(machine.core);
  }

  /** For a guest that is busy and silent, as a panicked one stays for ever. Gives trouble whose trace is whole. */
  look(): Trouble | undefined {
    if (!this.#seemsStuck()) return undefined;
    this.#looks++;
    // A kernel other than Linux has no log, so the search for one is made ever more rarely.
    if (!this.#log.located && Number.isInteger(Math.log2(this.#looks))) this.#log.locate();
    const lines = this.#log.located ? this.#log.read() : screenLines(this.machine);
    const trouble = this.#troubleIn(lines);
    const unchanged = lines.at(-1) === this.#lastLine;
    this.#lastLine = lines.at(-1);
    return unchanged || (trouble?.reason === 'panic' && trouble.closed) ? trouble : undefined;
  }

  /** For a guest that has ended. */
  lastWords(): { log: string[]; trouble?: Trouble } {
    if (!this.#log.located) this.#log.locate();
    const log = this.#log.read();
    return { log, trouble: this.#troubleIn(log.length > 0 ? log : screenLines(this.machine)) };
  }

  /** In the kernel and on the same stack as at the last look. This spares most busy guests the search of their RAM. */
  #seemsStuck(): boolean {
    const before = this.#lastStack;
    this.#lastStack = this.#isInKernel() ? this.machine.core.cpu.get('rsp') / STACK_SIZE : undefined;
    return before !== undefined && before === this.#lastStack;
  }

  #isInKernel(): boolean {
    const { cpu } = this.machine.core;
    const start = cpu.mode === 'long' ? KERNEL_SPACE.long : KERNEL_SPACE.legacy;
    return cpu.privilegeLevel === 0 && (cpu.get('cr0') & CR0_PAGING) !== 0n && cpu.get('rip') >= start;
  }

  #troubleIn(lines: string[]): Trouble | undefined {
    const reader = new TroubleReader(this.allowOops);
    for (const line of lines) reader.read(line);
    return reader.trouble;
  }
}
