import { CODE_PAGE_437 } from '../common/code-page-437.js';
import { VGA_TEXT } from '../common/physical-map.js';
import { TICKS_PER_SECOND } from '../common/time.js';
import type { Clock } from './clock.js';
import { deviceType, portNumber } from './device-type.js';
import { type Bank, geometry, isGraphicsMode, type Scanout, type VgaRegisters } from './display/registers.js';
import type { GuestMemory } from './processor.js';
import { PlainDevice } from './state.js';

/** Offsets from port 0x3C0. */
const ATTRIBUTE_WRITE = 0x00;
const ATTRIBUTE_READ = 0x01;
const MISC_WRITE = 0x02;
const SEQUENCER = 0x04;
const DAC_MASK = 0x06;
const DAC_READ_INDEX = 0x07;
const DAC_WRITE_INDEX = 0x08;
const DAC_DATA = 0x09;
const MISC_READ = 0x0c;
const GRAPHICS = 0x0e;
const CRTC = 0x14;
const STATUS = 0x1a;

const STATUS_BLANKING = 0x01;
const STATUS_VERTICAL_RETRACE = 0x08;
const TICKS_PER_LINE = Math.round(TICKS_PER_SECOND / 31_469);
const LINES_PER_FRAME = 449;
const VISIBLE_LINES = 400;
const TEXT_CELLS = 0x4000;
const PALETTE_BYTES = 256 * 3;

type VgaState = VgaRegisters & {
  /** The attribute controller has one port, which takes an index and then data. */
  attributeAwaitsData: boolean;
  dacReadPosition: number;
  dacWritePosition: number;
};

/** What `Vga` needs from a display card that has its own video memory and graphics modes (display/bochs.ts). */
export interface VgaAdapter {
  /** The initial values of the first entries of the DAC's palette. */
  palette: Uint8Array;
  hasEightBitDac(): boolean;
  /** Called after a write that may have changed the mode. */
  changed(): void;
  scanout(): Omit<Scanout, 'registers'>;
}

/** The characters on the display. In a graphics mode, `rows` is 0. */
export interface TextScreen {
  columns: number;
  rows: number;
  /** The text of each row, `columns` characters long. */
  lines: string[];
  /** A byte for each cell, row by row: the foreground colour in the low four bits, and the background in the high. */
  attributes: Uint8Array;
  /** Absent when the cursor is hidden. */
  cursor?: { row: number; column: number };
}

/** Mode 3: 80 by 25 cells of 9 by 16 dots, in colour. */
function textMode(colours: ArrayLike<number> = []): VgaState {
  const palette = new Uint8Array(PALETTE_BYTES);
  palette.set(colours);
  const bank = (values: number[], index = 0): Bank => ({ index, values });
  return {
    misc: 0x67,
    sequencer: bank([0x03, 0x00, 0x03, 0x00, 0x02]),
    graphics: bank([0, 0, 0, 0, 0, 0x10, 0x0e, 0x00, 0xff]),
    crtc: bank([
      0x5f, 0x4f, 0x50, 0x82, 0x55, 0x81, 0xbf, 0x1f, 0x00, 0x4f, 0x0d, 0x0e, 0, 0, 0, 0, 0x9c, 0x8e, 0x8f, 0x28, 0x1f,
      0x96, 0xb9, 0xa3, 0xff,
    ]),
    attribute: bank(
      [0, 1, 2, 3, 4, 5, 0x14, 7, 0x38, 0x39, 0x3a, 0x3b, 0x3c, 0x3d, 0x3e, 0x3f, 0x0c, 0, 0x0f, 8, 0],
      0x20,
    ),
    attributeAwaitsData: false,
    dacMask: 0xff,
    dacReadPosition: 0,
    dacWritePosition: 0,
    palette,
  };
}

function writeBank({ values }: Bank, index: number, value: number): void {
  if (index < values.length) values[index] = value;
}

/**
 * A VGA's registers, which start in colour text mode. Without a `VgaAdapter`, the text buffer is plain guest RAM and
 * there are no graphics modes.
 */
export class Vga extends PlainDevice<VgaState> {
  static readonly PORTS = 0x20;

  constructor(
    private readonly clock: Clock,
    private readonly adapter?: VgaAdapter,
  ) {
    super(() => textMode(adapter?.palette));
  }

  get registers(): VgaRegisters {
    return this.state;
  }

  read(offset: number): number {
    const { state } = this;
    const bank = this.#bankAt(offset);
    if (bank) return offset & 1 ? (bank.values[bank.index] ?? 0xff) : bank.index;
    switch (offset) {
      case ATTRIBUTE_WRITE:
        return state.attribute.index;
      case ATTRIBUTE_READ:
        return state.attribute.values[state.attribute.index & 0x1f] ?? 0;
      case DAC_MASK:
        return state.dacMask;
      case DAC_WRITE_INDEX:
        return Math.floor(state.dacWritePosition / 3);
      case DAC_DATA: {
        const position = state.dacReadPosition;
        state.dacReadPosition = (position + 1) % PALETTE_BYTES;
        return state.palette[position];
      }
      case MISC_READ:
        return state.misc;
      case STATUS:
        state.attributeAwaitsData = false;
        return this.#beamStatus;
      default:
        return 0;
    }
  }

  write(offset: number, value: number): void {
    const { state } = this;
    const bank = this.#bankAt(offset);
    if (bank && offset & 1) writeBank(bank, bank.index, value);
    else if (bank) bank.index = value;
    else if (offset === ATTRIBUTE_WRITE) {
      if (state.attributeAwaitsData) writeBank(state.attribute, state.attribute.index & 0x1f, value);
      else state.attribute.index = value & 0x3f;
      state.attributeAwaitsData = !state.attributeAwaitsData;
    } else if (offset === MISC_WRITE) state.misc = value;
    else if (offset === DAC_MASK) state.dacMask = value;
    else if (offset === DAC_READ_INDEX) state.dacReadPosition = value * 3;
    else if (offset === DAC_WRITE_INDEX) state.dacWritePosition = value * 3;
    else if (offset === DAC_DATA) {
      state.palette[state.dacWritePosition] = value & (this.adapter?.hasEightBitDac() ? 0xff : 0x3f);
      state.dacWritePosition = (state.dacWritePosition + 1) % PALETTE_BYTES;
    }
    if (offset === ATTRIBUTE_WRITE || offset === SEQUENCER + 1 || offset === GRAPHICS + 1) this.adapter?.changed();
  }

  scanout(memory: GuestMemory): Scanout {
    return { registers: this.state, ...(this.adapter?.scanout() ?? { text: memory.read(VGA_TEXT, 2 * TEXT_CELLS) }) };
  }

  /**
   * The text that a monitor would show. It begins at the CRTC's start address, which Linux moves in order to scroll.
   */
  screen(memory: GuestMemory): TextScreen {
    const { registers, text: cells, video, linear } = this.scanout(memory);
    const { columns, scanLines, linesPerRow, start, pitch, cursorAddress } = geometry(registers);
    const rows = linear || (video && isGraphicsMode(registers)) ? 0 : Math.floor(scanLines / linesPerRow);
    const screen: TextScreen = { columns, rows, lines: [], attributes: new Uint8Array(rows * columns) };
    for (let row = 0; row < rows; row++) {
      let line = '';
      for (let column = 0; column < columns; column++) {
        const cell = (start + row * pitch + column) % TEXT_CELLS;
        line += CODE_PAGE_437[cells[2 * cell]];
        screen.attributes[row * columns + column] = cells[2 * cell + 1];
        if (cell === cursorAddress) screen.cursor = { row, column };
      }
      screen.lines.push(line);
    }
    return screen;
  }

  #bankAt(offset: number): Bank | undefined {
    const pair = offset & ~1;
    if (pair === CRTC) return this.state.crtc;
    if (pair === SEQUENCER) return this.state.sequencer;
    return pair === GRAPHICS ? this.state.graphics : undefined;
  }

  get #beamStatus(): number {
    const lines = this.clock.now / TICKS_PER_LINE;
    if (lines % LINES_PER_FRAME >= VISIBLE_LINES) return STATUS_BLANKING | STATUS_VERTICAL_RETRACE;
    return lines % 1 >= 0.8 ? STATUS_BLANKING : 0;
  }
}

export const vgaText = deviceType({
  properties: { port: portNumber },
  build(board, { id, port }) {
    board.ports.map('the VGA', port, Vga.PORTS, board.add(id, new Vga(board.clock)));
  },
});
