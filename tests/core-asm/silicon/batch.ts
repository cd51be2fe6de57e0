import { FXSAVE, RECORD, SLOT_SIZE, SPACE } from './layout.js';

const INT3 = 0xcc;
/**
 * The possible addresses of a test case's window, which is the memory that the case sets up and compares. The window
 * either crosses the boundary of two mapped pages, or adjoins the unmapped page before or after them.
 */
export const WINDOWS = {
  middle: SPACE.data + (SPACE.dataSize - SPACE.windowSize) / 2,
  first: SPACE.data,
  last: SPACE.data + SPACE.dataSize - SPACE.windowSize,
} as const;

/**
 * A view of one test case (the registers and memory for one instruction), or of its outcome. See layout.ts for offsets.
 */
export class Case {
  constructor(
    readonly batch: Batch,
    readonly index: number,
    readonly start = SPACE.codeSize + index * RECORD.size,
  ) {}

  get bytes(): Buffer {
    return this.batch.bytes.subarray(this.start, this.start + RECORD.size);
  }

  /** The unsigned integer of `size` bytes at `offset`. */
  get(offset: number, size = 8): bigint {
    if (size === 8) return this.batch.view.getBigUint64(this.start + offset, true);
    return BigInt(
      `0x${Buffer.from(this.bytes.subarray(offset, offset + size))
        .reverse()
        .toString('hex')}`,
    );
  }

  set(offset: number, value: bigint, size = 8): void {
    if (size === 8) this.batch.view.setBigUint64(this.start + offset, value, true);
    else
      for (let i = 0; i < size; i++)
        this.batch.bytes[this.start + offset + i] = Number((value >> BigInt(8 * i)) & 255n);
  }

  get32(offset: number): number {
    return this.batch.view.getUint32(this.start + offset, true);
  }

  set32(offset: number, value: number): void {
    this.batch.view.setUint32(this.start + offset, value, true);
  }

  register(index: number): bigint {
    return this.get(RECORD.registers + 8 * index);
  }

  setRegister(index: number, value: bigint): void {
    this.set(RECORD.registers + 8 * index, value);
  }

  get vector(): number {
    return this.get32(RECORD.vector);
  }
}

/**
 * A batch holds the code area, followed by the test cases. The host CPU and the emulator both take it as their input.
 */
export class Batch {
  readonly bytes = Buffer.allocUnsafeSlow(SPACE.codeSize + SPACE.maxCases * RECORD.size);
  readonly view = new DataView(this.bytes.buffer);
  count = 0;
  #slots = 0;

  constructor() {
    this.clear();
  }

  clear(): void {
    this.bytes.fill(INT3, 0, SPACE.codeSize);
    this.count = 0;
    this.#slots = 0;
  }

  get used(): Buffer {
    return this.bytes.subarray(0, SPACE.codeSize + this.count * RECORD.size);
  }

  /** Whether there is room for one more piece of code and this many cases. */
  hasRoom(cases: number): boolean {
    return (this.#slots + 1) * SLOT_SIZE <= SPACE.codeSize && this.count + cases <= SPACE.maxCases;
  }

  /** The address that the next piece of code will have. */
  get nextAddress(): number {
    return SPACE.code + this.#slots * SLOT_SIZE + SLOT_SIZE / 2;
  }

  /**
   * Adds a piece of code, and returns its address. Many cases should share each piece, because translating the code
   * costs far more than running it.
   */
  addCode(code: ArrayLike<number>): number {
    const address = this.nextAddress;
    this.bytes.set(code, address - SPACE.code);
    this.#slots++;
    return address;
  }

  /** Adds a case with zeroed registers and memory, and with the x87 control word and MXCSR of a new process. */
  addCase(rip: number): Case {
    const added = new Case(this, this.count++);
    this.bytes.fill(0, added.start, added.start + RECORD.size);
    added.set32(RECORD.rip, rip);
    added.set32(RECORD.rflags, 0x202);
    added.set32(RECORD.window, WINDOWS.middle);
    added.set32(RECORD.fpu + FXSAVE.control, 0x37f);
    added.set32(RECORD.fpu + FXSAVE.mxcsr, 0x1f80);
    return added;
  }

  at(index: number): Case {
    return new Case(this, index);
  }
}

/** Something that runs cases: the host CPU, or one of the engines. */
export interface Runner {
  readonly name: string;
  /** Returns the outcomes, which stay valid until the next run. */
  run(cases: Batch): Batch;
}
