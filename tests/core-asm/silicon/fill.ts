import type { Random } from '../support/random.js';
import type { Case } from './batch.js';
import type { Encoded } from './encode.js';
import { RECORD, SPACE } from './layout.js';
import { chooseAddress, chooseWindow } from './placement.js';
import { CLUSTER_SIZE, edgyInteger, type Values } from './values.js';

export const [RAX, RCX, RDX, RBX, RSP, RBP, RSI, RDI] = [0, 1, 2, 3, 4, 5, 6, 7];
export const FLAG = {
  c: 0x1,
  p: 0x4,
  a: 0x10,
  z: 0x40,
  s: 0x80,
  d: 0x400,
  o: 0x800,
  status: 0x8d5,
  nt: 0x4000,
  ac: 0x40000,
};

/**
 * False where Intel and AMD may differ on #AC: for a vector operand, a gather, or the stack pointer that ENTER leaves.
 */
function vendorsAgreeOnAlignment({ address, extent, row }: Encoded): boolean {
  return !(address && extent >= 16) && !/maskmovdqu|gather|enter/.test(row.mnemonic);
}

/**
 * A test case that is being set up. It starts with random registers, flags and memory, and with an address for its
 * memory operand. Its `window` is the address of the memory that the case sets up and compares.
 */
export class Filling {
  readonly window: number;
  /** The linear address of the memory operand. */
  address?: bigint;

  constructor(
    readonly target: Case,
    readonly encoded: Encoded,
    readonly random: Random,
    readonly values: Values,
  ) {
    this.window = encoded.window ?? chooseWindow(random);
    const cluster = values.cluster('register');
    this.put(RECORD.registers, cluster.subarray(0, 128));
    for (let start = 0; start < SPACE.windowSize; start += CLUSTER_SIZE) this.put(RECORD.memory + start, cluster);
    target.set32(RECORD.window, this.window);
    target.set32(RECORD.rflags, 0x202 | (random.next() & (FLAG.status | FLAG.d)));
    if (encoded.address) this.#aim();
    if (random.oneIn(24) && vendorsAgreeOnAlignment(encoded))
      target.set32(RECORD.rflags, target.get32(RECORD.rflags) | FLAG.ac);
  }

  put(offset: number, bytes: Uint8Array): void {
    this.target.batch.bytes.set(bytes, this.target.start + offset);
  }

  /** Writes to a linear address. Bytes beyond the case's window are dropped. */
  poke(address: bigint, bytes: Uint8Array): void {
    const offset = Number(address) - this.window;
    if (offset < 0 || offset >= SPACE.windowSize) return;
    this.put(RECORD.memory + offset, bytes.subarray(0, SPACE.windowSize - offset));
  }

  poke64(address: bigint, value: bigint, size = 8): void {
    this.poke(address, new Uint8Array(BigUint64Array.of(value).buffer, 0, size));
  }

  /** Sets a register, unless the memory operand's address depends on it. */
  setRegister(number: number, value: bigint): void {
    const { address } = this.encoded;
    if (number !== address?.base && number !== address?.index) this.target.setRegister(number, value);
  }

  /** Sets the operand in the ModRM byte's r/m field. */
  setOperand(value: bigint, size = 8): void {
    if (this.address === undefined) this.setRegister(this.encoded.rm, value);
    else this.poke64(this.address, value, size);
  }

  /**
   * Returns a register value that gives this offset. With 32-bit addresses the CPU ignores the register's upper half,
   * so that half is random.
   */
  asOffset(offset: bigint): bigint {
    return this.encoded.addressSize === 8 ? offset : BigInt.asUintN(32, offset) | (this.random.bits(32) << 32n);
  }

  chooseAddress(size: number): bigint {
    return chooseAddress(this.random, this.window, size);
  }

  /** Makes the stack pointer canonical, because the host's kernel cannot enter user mode otherwise. */
  finish(): void {
    this.target.setRegister(RSP, BigInt.asIntN(48, this.target.register(RSP)));
  }

  #aim(): void {
    const { target, encoded, random } = this;
    const { base, index, scale, displacement } = encoded.address;
    let offset = displacement;
    if (base !== undefined || index !== undefined) {
      const solved = base ?? index;
      const factor = BigInt(Number(solved === base) + (solved === index ? 1 << scale : 0));
      if (index !== undefined && index !== solved) {
        target.setRegister(index, edgyInteger(random, base === RSP ? 32 : 64));
        offset += target.register(index) << BigInt(scale);
      }
      const value = (this.chooseAddress(encoded.extent) - encoded.segmentBase - offset) / factor;
      // If RSP came out non-canonical, choose again. Otherwise `finish` would change RSP, and so move the operand.
      if (solved === RSP && BigInt.asIntN(48, value) !== value) {
        this.#aim();
        return;
      }
      target.setRegister(solved, this.asOffset(value));
      offset += value * factor;
    }
    this.address = BigInt.asUintN(64, BigInt.asUintN(8 * encoded.addressSize, offset) + encoded.segmentBase);
  }
}
