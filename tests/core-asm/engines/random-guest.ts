import { Decoder, DecoderOptions } from 'iced-x86';
import type { Core, CoreBus } from '../../../host/machine/core/core.js';
import type { Row } from '../silicon/table.js';
import { CLUSTER_SIZE, type Kind, Values } from '../silicon/values.js';
import { assemble } from '../support/assemble.js';
import { BareCore, PAGE } from '../support/bare-core.js';
import { Random } from '../support/random.js';
import type { Engine, Subject } from './bisect.js';
import { KERNEL_ENTRY, kernelSource } from './kernel.js';
import { Program } from './program.js';
import { FRAME, INTERRUPT_VECTOR, PLACE, SERVICE_VECTOR } from './space.js';

const RAM = 0x200000;
const WITH_ERROR_CODE = [8, 10, 11, 12, 13, 14, 17];
const TRAPS = [1, 2, 3, 4, INTERRUPT_VECTOR];
const RFLAGS_IF_IOPL3 = 0x3202n;
const DATA_KINDS: Kind[] = ['register', 'register', 'byte', 'plainDouble', 'plainSingle', 'double', 'single'];

/** Everything about a random program that is derived from its seed. */
export interface Recipe {
  bits: 32 | 64;
  user: boolean;
  translateAfter: number;
  compilesInBackground?: boolean;
  /** The largest number of ticks between two interrupts. */
  interruptPeriod: number;
  /** The bases of FS, GS and ES. The base of ES can be nonzero only in 32-bit mode. */
  segmentBases: Record<string, bigint>;
  code: Uint8Array;
  data: Uint8Array;
}

export function makeRecipe(table: readonly Row[], seed: number): Recipe {
  const random = new Random(seed);
  const values = new Values(random);
  const bits = seed % 3 === 0 ? 32 : 64;
  const clusters = Array.from({ length: (2 * PLACE.dataSize) / CLUSTER_SIZE }, () =>
    values.cluster(random.pick(DATA_KINDS)),
  );
  return {
    bits,
    user: random.oneIn(2),
    translateAfter: random.pick([1, 1, 3, 20]),
    interruptPeriod: random.pick([200, 5000, 1e9]),
    segmentBases: { fs: 0x100n, gs: 0x1008n, es: bits === 32 && random.oneIn(6) ? 0x10n : 0n },
    code: assemble(new Program(table, bits, random).source(), bits, PLACE.code),
    data: Buffer.concat(clusters),
  };
}

const kernels = new Map<number, Uint8Array>();

/** A random program with its kernel, a timer that interrupts it, and devices whose replies depend on the time. */
export class RandomGuest implements Subject {
  readonly core: Core;
  faults = 0;
  interrupts = 0;
  readonly #timer = new Random(1);
  #deadline = 0;
  /**
   * A hash of all device accesses and their times. Device reads return this hash, so any difference between the
   * engines' accesses shows in the registers.
   */
  #heard = 0;
  #stopped = false;
  #atInterruptPoint = true;

  constructor(
    private readonly recipe: Recipe,
    engine: Engine,
  ) {
    const { bits, user, translateAfter, compilesInBackground } = recipe;
    const options = {
      cpu: 'max',
      engine,
      user,
      translateAfter,
      ram: RAM,
      paging: true,
      systemBase: BigInt(PLACE.system),
    };
    const machine = new BareCore({
      ...options,
      compilesInBackground,
      mode: bits === 64 ? 'long' : 'protected',
      bus: this.#bus(),
    });
    this.core = machine.core;
    const { cpu, memory } = this.core;
    machine.map(BigInt(PLACE.system), 0, RAM, PAGE.present | PAGE.writable);
    machine.map(BigInt(PLACE.code), FRAME.code, PLACE.codeSize, PAGE.all);
    machine.map(BigInt(PLACE.codeAlias), FRAME.code, PLACE.codeSize, PAGE.all);
    machine.map(BigInt(PLACE.overlay), FRAME.overlays, 0x1000, PAGE.all);
    machine.map(BigInt(PLACE.data), FRAME.data, PLACE.dataSize, PAGE.all);
    machine.map(BigInt(PLACE.device), FRAME.device, 0x1000, PAGE.all);
    machine.map(BigInt(PLACE.counters), FRAME.stack, PLACE.stackTop - PLACE.counters, PAGE.all);
    memory.write(FRAME.code, recipe.code);
    memory.write(FRAME.data, recipe.data);
    this.#installKernel(machine);
    for (const name of ['es', 'fs', 'gs'] as const) {
      cpu.setSegment(name, { ...cpu.segment(name), base: recipe.segmentBases[name] });
    }
    cpu.set('rflags', RFLAGS_IF_IOPL3);
    cpu.set('rsp', BigInt(PLACE.stackTop));
    cpu.set('rip', BigInt(PLACE.code));
  }

  runTo(ticks: number, instructionLimit?: number): void {
    const { core } = this;
    while (!this.#stopped && !(this.#atInterruptPoint && core.ticks >= ticks)) {
      const stop = core.run(Math.min(ticks, this.#deadline), instructionLimit);
      this.#atInterruptPoint = stop === 'deadline';
      if (stop === 'instruction-limit') return;
      if (stop !== 'deadline') this.#stopped = true;
      else if (core.ticks >= this.#deadline) this.#interrupt();
    }
  }

  #interrupt(): void {
    this.#deadline = this.core.ticks + 50 + this.#timer.below(this.recipe.interruptPeriod);
    if (this.#timer.oneIn(10)) this.core.raiseNmi();
    else this.core.setInterruptLine(true);
  }

  #installKernel(machine: BareCore): void {
    const { bits } = this.recipe;
    const origin = PLACE.system + FRAME.kernel;
    const entry = (linear: number) => PLACE.system + machine.pageEntry(BigInt(linear));
    const entries = {
      overlay: entry(PLACE.overlay),
      data: [0, 1, 2, 3].map((page) => entry(PLACE.data + 0x1000 * page)),
    };
    if (!kernels.has(bits)) kernels.set(bits, assemble(kernelSource(bits, entries), bits, origin));
    this.core.memory.write(FRAME.kernel, kernels.get(bits));
    for (let vector = 0; vector < 256; vector++) {
      const kind = TRAPS.includes(vector) ? 'trap' : WITH_ERROR_CODE.includes(vector) ? 'faultWithCode' : 'fault';
      machine.setHandler(vector, BigInt(origin + KERNEL_ENTRY[vector === SERVICE_VECTOR ? 'service' : kind]));
    }
  }

  /** The length of the instruction at RIP, or 0 if it is invalid or RIP is outside the program's code. */
  #faultingLength(): number {
    const { cpu, memory } = this.core;
    const physical = cpu.translate(cpu.get('rip'));
    if (!(physical >= FRAME.code && physical < FRAME.data)) return 0;
    const decoder = new Decoder(this.recipe.bits, memory.read(physical, 15), DecoderOptions.NoInvalidCheck);
    const instruction = decoder.decode();
    const length = instruction.isInvalid ? 0 : instruction.length;
    instruction.free();
    decoder.free();
    return length;
  }

  #bus(): Partial<CoreBus> {
    const hear = (...values: number[]) => {
      for (const value of [this.core.ticks, ...values]) this.#heard = Math.imul(this.#heard ^ value, 0x01000193);
      return this.#heard;
    };
    return {
      readPort: (port) => hear(port),
      writePort: (port, _size, value) => {
        if (hear(port, value) & 0x100) this.core.setInterruptLine(true);
      },
      readMmio: hear,
      writeMmio: hear,
      acknowledgeInterrupt: () => {
        this.interrupts++;
        this.core.setInterruptLine(false);
        return INTERRUPT_VECTOR;
      },
      exception: (vector) => {
        if (TRAPS.includes(vector)) return;
        this.faults++;
        this.core.memory.write(FRAME.skip, Uint8Array.of(this.#faultingLength()));
      },
    };
  }
}
