/** Reads the encodings of DWARF 2 to 5. Section numbers are those of the DWARF 5 standard. */

/** Thrown for damaged or unsupported debug information. Its message says what is wrong. */
export class BadDwarf extends Error {}

const DWARF64_MARK = 0xffff_ffff;
const decoder = new TextDecoder();

export class Reader {
  /** The size of a section offset: 4, or 8 in the 64-bit DWARF format. */
  offsetSize = 4;
  addressSize = 8;

  constructor(
    readonly bytes: Uint8Array,
    public at = 0,
    readonly end = bytes.length,
  ) {}

  get isAtEnd(): boolean {
    return this.at >= this.end;
  }

  byte(): number {
    if (this.at >= this.end) throw new BadDwarf('a table ends in the middle of an entry');
    return this.bytes[this.at++];
  }

  unsigned(size: number): number {
    let value = 0;
    for (let index = 0, scale = 1; index < size; index++, scale *= 256) value += this.byte() * scale;
    return value;
  }

  address(size: number): bigint {
    const low = this.unsigned(Math.min(size, 4));
    return (BigInt(size > 4 ? this.unsigned(4) : 0) << 32n) | BigInt(low);
  }

  /** Reads a LEB128 number (section 7.6). */
  leb(isSigned = false): number {
    const first = this.byte();
    if (first < 0x80) return isSigned ? (first << 25) >> 25 : first;
    if (this.at < this.end && this.bytes[this.at] < 0x80) {
      const value = (first & 0x7f) | (this.bytes[this.at++] << 7);
      return isSigned ? (value << 18) >> 18 : value;
    }
    // The code above handles the common numbers of one or two bytes. This one is longer, so reread it from its first
    // byte.
    this.at--;
    for (let value = 0, scale = 1; scale < 2 ** 70; ) {
      const byte = this.byte();
      value += (byte & 0x7f) * scale;
      scale *= 128;
      if (byte < 0x80) return isSigned && byte & 0x40 ? value - scale : value;
    }
    throw new BadDwarf('a number is too long');
  }

  skipString(): void {
    while (this.byte() !== 0);
  }

  string(): string {
    const from = this.at;
    this.skipString();
    return decoder.decode(this.bytes.subarray(from, this.at - 1));
  }

  /** Reads the length at the start of a unit (section 7.4), which also says whether the unit has the 64-bit format. */
  unitLength(): number {
    const first = this.unsigned(4);
    this.offsetSize = first === DWARF64_MARK ? 8 : 4;
    return first === DWARF64_MARK ? this.unsigned(8) : first;
  }

  /** Moves past a unit, and returns a reader for its content. */
  unit(): Reader {
    const length = this.unitLength();
    if (this.at + length > this.end) throw new BadDwarf('a unit is longer than its section');
    const unit = new Reader(this.bytes, this.at, this.at + length);
    unit.offsetSize = this.offsetSize;
    this.at += length;
    return unit;
  }

  /** Reads the version at the start of a unit. */
  version(): number {
    const version = this.unsigned(2);
    if (version < 2 || version > 5) throw new BadDwarf(`it has version ${version}, and versions 2 to 5 are supported`);
    return version;
  }
}
