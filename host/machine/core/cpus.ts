import { InputError } from '../../../common/input-error.js';
import type { Processors } from '../../../devices/processor.js';
import { type CoreExports, readString } from './exports.js';
import type { CpuState, Registers } from './registers.js';

/** The bytes of Wasm memory that each CPU other than CPU 0 needs for its TLB and its state. */
export const CPU_AREA_SIZE = 7 * 2 ** 20;

export type CpuActivity = 'running' | 'halted' | 'not started';

/** The state that a machine with several CPUs saves in addition to the registers of CPU 0. */
export interface SmpState {
  /** The registers of CPU 1 and up. */
  others: CpuState[];
  /** The TLB of each CPU, in the format of core-asm/memory/tlb-image.ts. */
  tlbs: Uint8Array[];
  running: number;
  /** The fields of the scheduler (core-asm/engine/smp) by name, in hexadecimal. */
  turn: Record<string, string>;
}

function damaged(how: string): InputError {
  return new InputError(`the snapshot is damaged: ${how}.`);
}

/** The machine's CPUs, by number. They take turns, and `Core.cpu` is the one whose turn it is. */
export class Cpus implements Processors {
  readonly #view: DataView;
  readonly #turnFields: string[];

  constructor(
    readonly count: number,
    private readonly core: CoreExports,
    private readonly registers: Registers,
    memory: WebAssembly.Memory,
  ) {
    this.#view = new DataView(memory.buffer);
    this.#turnFields = readString(memory, core.turnFields()).split(' ');
  }

  get running(): number {
    return this.core.runningCpu();
  }

  get schedule(): number {
    return Number(this.#view.getBigUint64(this.core.turnAddress(), true));
  }

  /** Switches to a schedule from now on. Setting the schedule that is already in use changes nothing. */
  set schedule(schedule: number) {
    if (this.count > 1) this.core.setSchedule(schedule);
  }

  visit<Result>(cpu: number, action: () => Result): Result {
    const { running } = this;
    if (!Number.isInteger(cpu) || cpu < 0 || cpu >= this.count) throw new RangeError(`there is no CPU ${cpu}`);
    this.core.switchTo(cpu);
    try {
      return action();
    } finally {
      this.core.switchTo(running);
    }
  }

  map<Result>(action: (cpu: number) => Result): Result[] {
    return Array.from({ length: this.count }, (_, cpu) => this.visit(cpu, () => action(cpu)));
  }

  /** Whether a CPU is running, halted or not started. A CPU that is waiting for its turn counts as running. */
  stateOf(cpu: number): CpuActivity {
    if (this.core.isCpuAwake(cpu)) return 'running';
    return this.visit(cpu, () => this.registers.field('waitsForStartup')) ? 'not started' : 'halted';
  }

  /** Whether the CPU would respond if INTR were asserted. */
  respondsToInterrupts(cpu: number): boolean {
    return Boolean(this.core.cpuRespondsToInterrupts(cpu));
  }

  /** Whether INTR is asserted on any CPU. */
  get hasWaitingInterrupt(): boolean {
    for (let cpu = 0; cpu < this.count; cpu++) if (this.core.hasInterruptLine(cpu)) return true;
    return false;
  }

  /** The machine's instruction count just after this CPU's latest instruction, or 0 if the CPU has run none. */
  lastRanAt(cpu: number): number {
    return this.core.cpuLastRanAt(cpu);
  }

  /** Makes `Core.run` stop with `instruction-limit` once this CPU has run one more instruction. */
  stopAfterStepOf(cpu: number | undefined): void {
    this.core.setSteppedCpu(cpu ?? -1);
  }

  get hasStepped(): boolean {
    return Boolean(this.core.hasStepped());
  }

  init(cpu: number): void {
    this.core.raiseInit(cpu);
  }

  startup(cpu: number, vector: number): void {
    this.core.raiseStartup(cpu, vector);
  }

  save(): { cpu: CpuState; smp?: SmpState } {
    const [cpu, ...others] = this.map(() => this.registers.save());
    if (this.count === 1) return { cpu };
    const turn = this.#turnFields.map((name, index) => [
      name,
      this.#view.getBigUint64(this.#turnAt(index), true).toString(16),
    ]);
    return {
      cpu,
      smp: { others, tlbs: this.map(() => this.#saveTlb()), running: this.running, turn: Object.fromEntries(turn) },
    };
  }

  load({ cpu, smp }: { cpu: CpuState; smp?: SmpState }): void {
    const states = [cpu, ...(smp?.others ?? [])];
    if (states.length !== this.count || !states[smp?.running ?? 0])
      throw damaged("its CPUs do not match its machine's description");
    this.map((number) => this.registers.load(states[number]));
    this.core.suspendMonitors();
    if (!smp) return;
    this.map((number) => this.#loadTlb(smp.tlbs[number]));
    this.core.switchTo(smp.running);
    for (const [index, name] of this.#turnFields.entries()) {
      this.#view.setBigUint64(this.#turnAt(index), BigInt(`0x${smp.turn[name] ?? 0}`), true);
    }
  }

  #saveTlb(): Uint8Array {
    return new Uint8Array(this.#view.buffer, this.core.tlbImageAddress(), this.core.saveTlb()).slice();
  }

  #loadTlb(image: Uint8Array): void {
    const fits = image instanceof Uint8Array && image.length <= this.core.largestTlbImage();
    if (fits) new Uint8Array(this.#view.buffer).set(image, this.core.tlbImageAddress());
    if (!fits || !this.core.loadTlb(image.length)) throw damaged('a TLB in it is malformed');
  }

  #turnAt(index: number): number {
    return this.core.turnAddress() + index * 8;
  }
}
