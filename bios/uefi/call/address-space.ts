/** Guest memory as the caller of a service sees it: through its page tables. */

import { concat, littleEndian } from '../../../common/bytes.js';
import { coveredBy, type PhysicalRun, physicalRuns } from '../../../common/linear-range.js';
import { alignDown, GIB, hex, PAGE } from '../../../common/numbers.js';
import type { Fields, Struct, Values } from '../../../common/struct.js';
import type { GuestMemory, Processor } from '../../../devices/processor.js';
import { decodeGuid, GUID_SIZE, type Guid } from '../guid.js';
import { type Bits, Refusal } from '../status.js';
import { decodeUcs2 } from '../ucs2.js';

const MAX_TEXT_LENGTH = 65536;
/**
 * The limit on the size of one transfer. Without it, a transfer could be far larger than the guest's RAM, because page
 * tables can map the same RAM any number of times.
 */
const MAX_TRANSFER = GIB;
const TEXT_CHUNK = 128;

export function showPointer(pointer: number): string {
  return hex(BigInt.asUintN(64, BigInt(pointer)));
}

/**
 * Reads and writes guest memory at linear addresses. Pointers are signed numbers, so that a double holds a kernel's
 * upper-half addresses exactly. An access through a bad pointer throws a `Refusal`, which becomes the EFI status of the
 * service call.
 */
export class AddressSpace {
  readonly wordSize: number;
  #bytesMoved = 0;

  constructor(
    private readonly cpu: Pick<Processor, 'translate'>,
    private readonly memory: GuestMemory,
    private readonly bits: Bits,
  ) {
    this.wordSize = bits / 8;
  }

  toPointer(word: bigint): number {
    return Number(this.bits === 64 ? BigInt.asIntN(64, word) : BigInt.asUintN(32, word));
  }

  /** Returns the number of bytes read and written since this method was last called, and resets the count. */
  takeBytesMoved(): number {
    const moved = this.#bytesMoved;
    this.#bytesMoved = 0;
    return moved;
  }

  read(pointer: number, length: number): Uint8Array {
    const parts = this.#parts(pointer, length).map(({ address, size }) => this.memory.read(address, size));
    return parts.length === 1 ? parts[0] : concat(parts);
  }

  write(pointer: number, bytes: Uint8Array): void {
    for (const { address, offset, size } of this.#parts(pointer, bytes.length)) {
      this.memory.write(address, bytes.subarray(offset, offset + size));
    }
  }

  fill(pointer: number, length: number, value: number): void {
    for (const { address, size } of this.#parts(pointer, length)) this.memory.fill(address, size, value);
  }

  readInteger(pointer: number, size: number): bigint {
    return this.read(pointer, size).reduceRight((value, byte) => (value << 8n) | BigInt(byte), 0n);
  }

  writeInteger(pointer: number, size: number, value: number | bigint): void {
    this.write(pointer, littleEndian(value, size));
  }

  /** Element `index` of an array of pointers. */
  readWord(pointer: number, index = 0): number {
    return this.toPointer(this.readInteger(pointer + index * this.wordSize, this.wordSize));
  }

  writeWord(pointer: number, value: number): void {
    this.writeInteger(pointer, this.wordSize, value);
  }

  encodeWords(words: readonly (number | bigint)[]): Uint8Array {
    return concat(words.map((word) => littleEndian(word, this.wordSize)));
  }

  readStruct<F extends Fields>(layout: Struct<F>, pointer: number): Values<F> {
    return layout.read(this.read(pointer, layout.size));
  }

  updateStruct<F extends Fields>(layout: Struct<F>, pointer: number, values: Partial<Values<F>>): void {
    const bytes = this.read(pointer, layout.size);
    layout.write(bytes, values);
    this.write(pointer, bytes);
  }

  readGuid(pointer: number): Guid {
    return decodeGuid(this.read(pointer, GUID_SIZE));
  }

  readText(pointer: number): string {
    let text = '';
    while (text.length < MAX_TEXT_LENGTH) {
      // Read no further than the end of the page, because the string may end just before an unmapped page.
      const at = pointer + 2 * text.length;
      const length = Math.max(2, alignDown(Math.min(TEXT_CHUNK, alignDown(at, PAGE) + PAGE - at), 2));
      const part = decodeUcs2(this.read(at, length));
      text += part;
      if (2 * part.length < length) return text;
    }
    throw new Refusal('INVALID_PARAMETER', `the string at ${showPointer(pointer)} has no end`);
  }

  /** The runs of physical memory behind a range. The whole range is checked before any of it is accessed. */
  #parts(pointer: number, length: number): PhysicalRun[] {
    const reach = Math.min(length, MAX_TRANSFER);
    const runs = physicalRuns(BigInt(pointer), reach, (linear, size) => {
      const address = linear === 0n ? undefined : this.cpu.translate(linear);
      return address !== undefined && this.memory.contains(address, size) ? address : undefined;
    });
    const covered = coveredBy(runs);
    this.#bytesMoved += covered;
    if (covered < reach) {
      const missing = showPointer(pointer + covered);
      throw new Refusal('INVALID_PARAMETER', `it was given the address ${missing}, where there is no memory`);
    }
    if (length > reach) throw new Refusal('BAD_BUFFER_SIZE', 'a buffer is larger than the limit of 1 GiB');
    return runs;
  }
}
