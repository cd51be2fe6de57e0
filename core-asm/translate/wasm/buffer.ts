/**
 * An output buffer, with methods that write values in the Wasm binary format. It has no bounds check: its owner has to
 * leave enough room.
 */
@unmanaged
export class Buffer {
  start: usize;
  end: usize;

  // @inline
  get length(): u32 {
    return u32(this.end - this.start);
  }

  open(start: usize): void {
    this.start = start;
    this.end = start;
  }

  // @inline
  byte(value: u32): void {
    store<u8>(this.end++, u8(value));
  }

  unsigned(value: u32): void {
    let rest = value;
    for (; rest >= 0x80; rest >>= 7) this.byte(rest | 0x80);
    this.byte(rest);
  }

  signed(value: i64): void {
    let rest = value;
    for (; rest < -64 || rest >= 64; rest >>= 7) this.byte(u32(rest) | 0x80);
    this.byte(u32(rest) & 0x7f);
  }

  name(text: string): void {
    this.unsigned(text.length);
    for (let index = 0; index < text.length; index++) this.byte(text.charCodeAt(index));
  }

  append(other: Buffer): void {
    memory.copy(this.end, other.start, other.length);
    this.end += other.length;
  }

  /** Reserves four bytes for a length, which `endSized` fills in. Returns the address after them. */
  beginSized(): usize {
    this.end += 4;
    return this.end;
  }

  endSized(start: usize): void {
    const length = u32(this.end - start);
    for (let index: u32 = 0; index < 4; index++) {
      store<u8>(start - 4 + index, u8(((length >> (index * 7)) & 0x7f) | (index < 3 ? 0x80 : 0)));
    }
  }
}
