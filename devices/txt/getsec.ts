/**
 * The leaves of GETSEC (Intel SDM, volume 2, "Safer Mode Extensions Reference"). The core has already checked CR4.SMXE.
 * The MLE (measured launched environment) is the kernel that SENTER starts. A module is an authenticated code module,
 * such as SINIT, which SENTER runs first to check the MLE.
 */
import { concat, littleEndian } from '../../common/bytes.js';
import { GIB, hex, KIB, MIB, PAGE } from '../../common/numbers.js';
import { struct, u32 } from '../../common/struct.js';
import { errorCodeOf, SINIT_SUCCESS } from '../../common/txt/errors.js';
import { SINIT_SIZE } from '../../common/txt/heap.js';
import { TXT_REGION } from '../../common/txt/region.js';
import type { GetsecOutcome, GuestMemory, Processors } from '../processor.js';
import type { Tis } from '../tpm/tis.js';
import type { TxtChipset } from './chipset.js';
import { CR0, enterMle, isWriteBack, type SmxProcessor } from './cpu-state.js';
import { check, LaunchFailure } from './failure.js';
import { CHIPSET_MODULE, MODULE_GDT, moduleHeader, sinitModule } from './module.js';
import { runSinit } from './sinit.js';

const LEAVES = { CAPABILITIES: 0, SENTER: 4, SEXIT: 5, PARAMETERS: 6, SMCTRL: 7, WAKEUP: 8 } as const;
/**
 * The result of GETSEC[CAPABILITIES]. Bit 0 says that there is a TXT chipset. Any other bit N says that leaf N exists.
 */
const CAPABILITIES = Object.values(LEAVES).reduce<number>((bits, leaf) => bits | (1 << leaf), 0);
const FEATURE_CONTROL = 0x3a;
/** The value of IA32_FEATURE_CONTROL: all of SENTER's functions are enabled, and the MSR is locked. */
const LOCKED_WITH_SENTER = 0xff01n;
const LARGEST_MODULE = TXT_REGION.sinit.size;
const SMALLEST_MODULE = 1216;

/** The results of GETSEC[PARAMETERS] in EAX, EBX and ECX, by the index in EBX. EAX's low five bits give the type. */
const PARAMETERS = [
  [1, 0xffff_ffff, 0], // Modules of header version 0.
  [2 | LARGEST_MODULE],
  [3 | (1 << 14)], // A module may only be in write-back memory.
  [4], // SENTER has no function that can be switched off.
];

const joinBlock = struct({ gdtLimit: u32(0), gdtBase: u32(4), code: u32(8), address: u32(12) });

export interface SmxWiring {
  /** The running CPU. */
  cpu: SmxProcessor;
  cpus: Processors;
  memory(): GuestMemory;
  highRam: number;
  wakeAddress: number;
  logsOneBank: boolean;
  trace?(line: string): void;
}

export class Smx {
  constructor(
    private readonly chipset: TxtChipset,
    private readonly tis: Tis,
    private readonly wiring: SmxWiring,
  ) {}

  /** Carries out GETSEC. RIP already points to the next instruction. */
  getsec(): GetsecOutcome {
    const { cpu, cpus } = this.wiring;
    const [leaf, ebx] = [low(cpu, 'rax'), low(cpu, 'rbx')];
    const name = Object.entries(LEAVES).find(([, number]) => number === leaf)?.[0];
    if (!name) return 'invalid-opcode';
    if (leaf === LEAVES.CAPABILITIES || leaf === LEAVES.PARAMETERS) {
      const values = leaf === LEAVES.PARAMETERS ? (PARAMETERS[ebx] ?? [0]) : [ebx === 0 ? CAPABILITIES : 0];
      for (const [index, value] of values.entries()) cpu.set((['rax', 'rbx', 'rcx'] as const)[index], BigInt(value));
      return 'done';
    }

    const objection = this.#objection(cpu, leaf);
    this.wiring.trace?.(`GETSEC[${name}] on CPU ${cpus.running}${objection ? `: #GP, as ${objection}` : ''}`);
    if (objection) return 'protection-fault';
    // SMCTRL needs no action: it only unmasks SMIs, and the machine has none.
    if (leaf === LEAVES.SENTER) this.#resetOnFailure(() => this.#enter(cpu));
    else if (leaf === LEAVES.WAKEUP) this.wake('getsec');
    else if (leaf === LEAVES.SEXIT) this.#exit(cpu);
    return 'done';
  }

  /**
   * Starts the other CPUs, if they are waiting to be woken by the method `by`. Their entry point is in the JOIN block,
   * a structure whose address the MLE has written to the chipset.
   */
  wake(by: 'getsec' | 'monitor'): void {
    const { launch, join } = this.chipset;
    const { cpu, cpus, trace } = this.wiring;
    if (launch?.sleepers !== by) {
      trace?.(`TXT: no CPU waits to be woken by ${by.toUpperCase()}`);
      return;
    }
    launch.sleepers = null;
    if (cpus.count === 1) return;
    this.#resetOnFailure(() => {
      const entry = joinBlock.read(this.wiring.memory().read(join, joinBlock.size));
      const { gdtLimit, code } = entry;
      const isSound = gdtLimit <= 0xffff && code >= 8 && code <= gdtLimit - 15 && code % 8 === 0;
      check(isSound, 'joinFormat', `at ${hex(join)} it has the GDT limit ${hex(gdtLimit)} and selector ${hex(code)}`);
      for (let number = 1; number < cpus.count; number++) {
        cpus.startup(number, 0);
        cpus.visit(number, () => enterMle(cpu, entry));
        trace?.(`TXT: CPU ${number} joins at ${hex(entry.address)}, woken by ${by.toUpperCase()}`);
      }
    });
  }

  readMsr(index: number): bigint | undefined {
    return index === FEATURE_CONTROL ? LOCKED_WITH_SENTER : undefined;
  }

  /**
   * Called when an INIT arrives for a CPU. While an MLE is running, the INIT causes a TXT reset, and this method
   * returns false.
   */
  allowsInit(number: number): boolean {
    if (!this.chipset.isMeasured) return true;
    const detail = `an INIT came for CPU ${number}, and only WAKEUP or MONITOR starts a CPU before SEXIT`;
    this.chipset.shutDown(errorCodeOf('invalidEvent'), detail);
    return false;
  }

  /** Returns the reason why a privileged leaf raises #GP, or undefined if the leaf may run. */
  #objection(cpu: SmxProcessor, leaf: number): string | undefined {
    if (cpu.mode === 'real' || cpu.privilegeLevel > 0) return 'it needs ring 0 of protected mode';
    if (leaf !== LEAVES.SMCTRL && this.wiring.cpus.running !== 0) return 'this is not the bootstrap processor';
    if (leaf !== LEAVES.SENTER) {
      if (!this.chipset.isMeasured) return 'no SENTER came before it';
      return leaf === LEAVES.SMCTRL && low(cpu, 'rbx') !== 0 ? 'EBX is not 0' : undefined;
    }
    const [base, size] = [low(cpu, 'rbx'), low(cpu, 'rcx')];
    if (this.chipset.isMeasured) return 'a measured environment is running';
    if ((cpu.get('cr0') & (CR0.cd | CR0.nw | CR0.ne)) !== CR0.ne) return 'it needs CR0.NE set, and CD and NW clear';
    if (low(cpu, 'rdx') !== 0) return 'EDX is not 0';
    const fits = size % 64 === 0 && size >= SMALLEST_MODULE && size <= LARGEST_MODULE && base + size <= 4 * GIB;
    return fits && base % PAGE === 0 ? undefined : `no module can have ${size} bytes at ${hex(base)}`;
  }

  #enter(cpu: SmxProcessor): void {
    const { chipset, tis } = this;
    const { cpus, highRam, wakeAddress, logsOneBank, trace } = this.wiring;
    const { tpm } = tis;
    const memory = this.wiring.memory();
    const [base, size] = [low(cpu, 'rbx'), low(cpu, 'rcx')];
    const module = memory.read(base, size);
    check(isWriteBack(cpu, base, size), 'memoryType', `it is at ${hex(base)}`);
    check(moduleHeader.read(module).type === CHIPSET_MODULE, 'unsupportedModule', `it is at ${hex(base)}`);
    const isOurs = size === SINIT_SIZE && sinitModule().every((byte, index) => module[index] === byte);
    check(isOurs, 'authentication', 'only the module that the firmware provides can run');
    check(tpm.isStarted, 'tpm', 'it has had no Startup');
    check(tis.activeLocality === undefined, 'tpm', `locality ${tis.activeLocality} is still active`);
    check(base === chipset.part('sinit').start, 'place', `it is at ${hex(base)}`);

    for (let number = 1; number < cpus.count; number++) cpus.init(number);
    const hashed = concat([tpm.hash([module]).sha256, littleEndian(low(cpu, 'rdx'), 4)]);
    tis.hashSequence(hashed);
    const ram = [
      { start: 0, size: 640 * KIB },
      { start: MIB, size: chipset.region - MIB },
      { start: 4 * GIB, size: highRam },
    ].filter((span) => span.size > 0);
    const launch = runSinit({ memory, tpm, heap: chipset.part('heap'), ram, hashed, wakeAddress, logsOneBank, trace });

    const sleepers = launch.wakesByMonitor ? 'monitor' : 'getsec';
    chipset.enter(SINIT_SUCCESS, { logPointer: launch.logPointer, sleepers });
    const { offset, limit, code } = MODULE_GDT;
    enterMle(cpu, { gdtBase: base + offset, gdtLimit: limit, code, address: launch.entry });
    // On a real machine, SINIT overwrites the loader's registers. They are cleared here, so that an MLE that wrongly
    // relies on them fails here too.
    for (const name of ['rax', 'rdx', 'rsi', 'rdi', 'rbp', 'rsp'] as const) cpu.set(name, 0n);
    cpu.setSegment('idtr', { selector: 0, base: 0n, limit: 0, attributes: 0 });
    cpu.set('rbx', BigInt(launch.entry));
    cpu.set('rcx', BigInt(launch.pageTable));
    trace?.(`TXT: CPU 0 enters the MLE at ${hex(launch.entry)}`);
  }

  #exit(cpu: SmxProcessor): void {
    this.chipset.exit();
    for (const locality of [1, 2]) this.tis.relinquish(locality);
    cpu.setField('nmiBlocked', 0n);
  }

  #resetOnFailure(step: () => void): void {
    try {
      step();
    } catch (error) {
      if (!(error instanceof LaunchFailure)) throw error;
      this.chipset.shutDown(errorCodeOf(error.error), error.message);
    }
  }
}

function low(cpu: SmxProcessor, name: 'rax' | 'rbx' | 'rcx' | 'rdx'): number {
  return Number(cpu.get(name) & 0xffff_ffffn);
}
