/** The display's memory, and the window from 0xA0000 to 0xBFFFF through which the CPU reaches it in VGA modes. */
import { bytesOfNumber, readNumber } from '../../common/little-endian.js';
import { KIB, PAGE } from '../../common/numbers.js';
import { GLYPH_HEIGHT, vgaFont } from '../../common/vga-font.js';
import type { AccessSize, Registers } from '../bus.js';
import type { MemoryBlock, MemoryMap, MemoryWindow } from '../memory-map.js';
import { type DeviceState, PlainDevice } from '../state.js';
import type { Dispi } from './dispi.js';
import { dataToWrite, planeMask, readLatches } from './planes.js';
import { GRAPHICS, isGraphicsMode, SEQUENCER, type VgaRegisters } from './registers.js';

export const LEGACY_WINDOW = { base: 0xa_0000, size: 128 * KIB };
/** The part of the window that is decoded, for each value of the graphics controller's memory map field. */
const RANGES = [
  LEGACY_WINDOW,
  { base: 0xa_0000, size: 64 * KIB },
  { base: 0xb_0000, size: 32 * KIB },
  { base: 0xb_8000, size: 32 * KIB },
];
const SEQUENTIAL = 0x04;
const CHAIN_4 = 0x08;
const PLANES = 4;
export const FONT_PLANE = 2;
/** A glyph has this many bytes in the font plane, whatever its height. */
export const GLYPH_STRIDE = 32;

/**
 * The display's memory. In text and packed-pixel modes it is mapped straight into the window at 0xA0000, so accesses
 * are as fast as RAM. Only in planar modes does each access go through `read` and `write`.
 *
 * A real VGA keeps text (odd/even mode) in planes 0 and 1. That layout could not be mapped directly, so odd/even mode
 * uses a separate piece of memory, `text`.
 */
export class VideoMemory extends PlainDevice<{ latches: number; hasFont: boolean }> implements Registers {
  readonly video: MemoryBlock;
  readonly text: MemoryBlock;
  readonly #window: MemoryWindow;

  constructor(
    map: MemoryMap,
    size: number,
    private readonly registers: () => VgaRegisters,
    private readonly dispi: Dispi,
  ) {
    super(() => ({ latches: 0, hasFont: false }));
    this.video = map.createBlock('the display', size);
    this.text = map.createBlock('the text screen', LEGACY_WINDOW.size);
    map.createWindow('over-ram').map({ ...LEGACY_WINDOW, read: 'mmio', write: 'mmio' });
    this.#window = map.createWindow('over-ram');
  }

  get hasFont(): boolean {
    return this.state.hasFont;
  }

  override reset(): void {
    super.reset();
    this.follow();
  }

  override load(state: DeviceState): void {
    super.load(state);
    this.follow();
  }

  /** Updates the window's mapping after the registers have changed. */
  follow(): void {
    const { mode, bankOffset } = this.dispi;
    const memoryMode = this.registers().sequencer.values[SEQUENCER.memoryMode];
    if (!this.#showsText) this.state.hasFont = false;
    const isPacked = mode ? mode.depth > 4 : memoryMode & CHAIN_4;
    const range = this.#range;
    if (isPacked) {
      const target = { block: this.video, offset: Math.min(bankOffset, this.video.size - range.size) };
      this.#window.map({ ...range, read: target, write: target });
    } else if (mode || memoryMode & SEQUENTIAL) this.#window.unmap();
    else this.#window.map({ ...range, read: { block: this.text }, write: { block: this.text } });
  }

  clear(size: number): void {
    const zeros = new Uint8Array(PAGE);
    for (let offset = 0; offset < size; offset += PAGE) this.video.write(offset, zeros.subarray(0, size - offset));
  }

  read(offset: number, size: AccessSize): number {
    let value = 0;
    for (let index = 0; index < size; index++) {
      const at = this.#locate(offset + index);
      if (at >= 0) this.state.latches = readNumber(this.video.bytes, at, PLANES);
      value |= (at < 0 ? 0xff : readLatches(this.registers().graphics.values, this.state.latches)) << (8 * index);
    }
    return value >>> 0;
  }

  write(offset: number, value: number, size: AccessSize): void {
    const { graphics, sequencer } = this.registers();
    const mask = planeMask(sequencer.values[SEQUENCER.mapMask]);
    for (let index = 0; index < size; index++) {
      const at = this.#locate(offset + index);
      if (at < 0) continue;
      const data = dataToWrite(graphics.values, this.state.latches, (value >>> (8 * index)) & 0xff);
      const planes = (data & mask) | (readNumber(this.video.bytes, at, PLANES) & ~mask);
      this.video.write(at, bytesOfNumber(planes >>> 0, PLANES));
    }
  }

  get #showsText(): boolean {
    return !this.dispi.mode && !isGraphicsMode(this.registers());
  }

  get #range(): { base: number; size: number } {
    return RANGES[this.dispi.mode ? 1 : (this.registers().graphics.values[GRAPHICS.miscellaneous] >> 2) & 3];
  }

  /**
   * Converts an offset in the window to the position of the four planes' bytes in video memory. Returns -1 if the
   * offset is not decoded.
   */
  #locate(offset: number): number {
    const { base, size } = this.#range;
    const inRange = LEGACY_WINDOW.base + offset - base;
    if (inRange < 0 || inRange >= size) return -1;
    if (!this.state.hasFont && this.#showsText) this.#loadFont();
    return (PLANES * (this.dispi.bankOffset + inRange)) % this.video.size;
  }

  /**
   * Our BIOS loads no font. So when a guest first accesses the planes in a text mode, we put our font in plane 2, where
   * the guest can read and change it.
   */
  #loadFont(): void {
    this.state.hasFont = true;
    const planes = this.video.bytes.slice(0, PLANES * 256 * GLYPH_STRIDE);
    for (const [index, dots] of vgaFont().entries()) {
      const offset = Math.floor(index / GLYPH_HEIGHT) * GLYPH_STRIDE + (index % GLYPH_HEIGHT);
      planes[PLANES * offset + FONT_PLANE] = dots;
    }
    this.video.write(0, planes);
  }
}
