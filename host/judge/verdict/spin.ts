import { readLinear, viewOf } from '../../machine/linear-memory.js';
import type { Machine } from '../../machine/machine.js';
import { codeAddress } from '../report/exceptions.js';

const RFLAGS = { trap: 0x100n, interrupts: 0x200n };
const DR7_ENABLES = 0xffn;
const LONGEST_LOOP = 16;
/**
 * Matches the hexadecimal bytes of NOP, PAUSE, CLI, CLD, HLT and LFENCE. None of them changes a flag that a jump tests.
 */
const NO_EFFECT = /^(?:90|f390|fa|fc|f4|0faee8)/;
/**
 * Jcc opcodes come in pairs with opposite conditions. For each pair, this tells from the flags whether the even opcode
 * jumps (SDM volume 1, appendix B).
 */
const CONDITIONS: ((flag: Record<'c' | 'p' | 'z' | 's' | 'o', boolean>) => boolean)[] = [
  ({ o }) => o,
  ({ c }) => c,
  ({ z }) => z,
  ({ c, z }) => c || z,
  ({ s }) => s,
  ({ p }) => p,
  ({ s, o }) => s !== o,
  ({ z, s, o }) => z || s !== o,
];

/** Detects a guest that keeps running with interrupts disabled. */
export class SpinWatch {
  /** How many consecutive checks have found interrupts disabled. */
  #looks = 0;
  #lastLookAt = 0;

  constructor(private readonly machine: Machine) {}

  /** Call at intervals while the guest is silent. Returns whether the CPU is in a loop that it can never leave. */
  look(isRunning: boolean): boolean {
    this.#looks = isRunning && this.#interruptsAreOff ? this.#looks + 1 : 0;
    this.#lastLookAt = this.machine.ticks;
    // We require two checks, as an interrupt may already have been pending at the first.
    return this.#looks > 1 && this.machine.nothingCanInterrupt && isInClosedLoop(this.machine);
  }

  /**
   * A clause for a timeout's message, if the CPU has interrupts disabled. `lastByteAt` is the guest time of the last
   * output.
   */
  describe(lastByteAt: number): string | undefined {
    if (!this.#interruptsAreOff) return undefined;
    const hasLasted = this.#looks > 0 && this.#lastLookAt > lastByteAt;
    const where = codeAddress(this.machine.core.cpu);
    return `the CPU ${hasLasted ? 'spins' : 'runs'} at ${where} with interrupts off`;
  }

  get #interruptsAreOff(): boolean {
    return (this.machine.core.cpu.get('rflags') & RFLAGS.interrupts) === 0n;
  }
}

/** Follows the code from the instruction pointer, and returns whether it loops without changing any state. */
function isInClosedLoop({ core }: Machine): boolean {
  const { cpu } = core;
  const flags = cpu.get('rflags');
  if (flags & RFLAGS.trap || cpu.field('dr7') & DR7_ENABLES || cpu.privilegeLevel !== 0) return false;
  const isSet = (bit: number): boolean => (flags & (1n << BigInt(bit))) !== 0n;
  const flag = { c: isSet(0), p: isSet(2), z: isSet(6), s: isSet(7), o: isSet(11) };
  const base = cpu.mode === 'long' ? 0n : cpu.segment('cs').base;
  const visited = new Set<bigint>();
  for (let ip = cpu.get('rip'); visited.size < LONGEST_LOOP; ) {
    if (visited.has(ip)) return true;
    visited.add(ip);
    const code = readLinear(core, base + ip, 5);
    if (code.length < 5) return false;
    const [opcode] = code;
    const view = viewOf(code);
    const digits = Array.from(code, (byte) => byte.toString(16).padStart(2, '0')).join('');
    let step = (NO_EFFECT.exec(digits)?.[0].length ?? 0) / 2;
    if (opcode === 0xeb) step = 2 + view.getInt8(1);
    else if (opcode === 0xe9) step = cpu.codeBits === 16 ? 3 + view.getInt16(1, true) : 5 + view.getInt32(1, true);
    else if (opcode >> 4 === 7)
      step = 2 + (CONDITIONS[(opcode >> 1) & 7](flag) !== (opcode % 2 === 1) ? view.getInt8(1) : 0);
    else if (step === 0) return false;
    ip = BigInt.asUintN(cpu.codeBits, ip + BigInt(step));
  }
  return false;
}
