import { VGA_TEXT } from '../common/physical-map.js';
import { TICKS_PER_SECOND } from '../common/time.js';
import type { Clock } from './clock.js';
import { deviceType, portNumber } from './device-type.js';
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

const CRTC_DISPLAY_END = 0x01;
const CRTC_OVERFLOW = 0x07;
const CRTC_MAX_SCAN_LINE = 0x09;
const CRTC_CURSOR_START = 0x0a;
const CRTC_START_ADDRESS = 0x0c;
const CRTC_CURSOR_ADDRESS = 0x0e;
const CRTC_VERTICAL_END = 0x12;
const CRTC_OFFSET = 0x13;
const CURSOR_OFF = 0x20;

const STATUS_BLANKING = 0x01;
const STATUS_VERTICAL_RETRACE = 0x08;
const TICKS_PER_LINE = Math.round(TICKS_PER_SECOND / 31_469);
const LINES_PER_FRAME = 449;
const VISIBLE_LINES = 400;
const TEXT_CELLS = 0x4000;
const PALETTE_BYTES = 256 * 3;

const CODE_PAGE_437 =
  ' ☺☻♥♦♣♠•◘○◙♂♀♪♫☼►◄↕‼¶§▬↨↑↓→←∟↔▲▼' +
  String.fromCharCode(...Array.from({ length: 95 }, (_, index) => 0x20 + index)) +
  '⌂ÇüéâäàåçêëèïîìÄÅÉæÆôöòûùÿÖÜ¢£¥₧ƒáíóúñÑªº¿⌐¬½¼¡«»░▒▓│┤╡╢╖╕╣║╗╝╜╛┐└┴┬├─┼╞╟╚╔╩╦╠═╬╧╨╤╥╙╘╒╓╫╪┘┌█▄▌▐▀' +
  'αßΓπΣσµτΦΘΩδ∞φε∩≡±≥≤⌠⌡÷≈°∙·√ⁿ²■ ';

/** Registers behind an index port and a data port. */
type Bank = { index: number; values: number[] };

type VgaState = {
  misc: number;
  sequencer: Bank;
  graphics: Bank;
  crtc: Bank;
  attribute: Bank;
  /** The attribute controller has one port, for an index and data in turn. */
  attributeAwaitsData: boolean;
  dacMask: number;
  dacReadPosition: number;
  dacWritePosition: number;
  palette: Uint8Array;
};

export interface TextScreen {
  columns: number;
  rows: number;
  /** Each is `columns` characters long. */
  lines: string[];
  /** A byte for each cell, row by row: the foreground colour in the low four bits, and the background in the high. */
  attributes: Uint8Array;
  /** Absent when it is hidden. */
  cursor?: { row: number; column: number };
}

/** Mode 3: 80 by 25 cells of 9 by 16 dots, in colour. */
function textMode(): VgaState {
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
    palette: new Uint8Array(PALETTE_BYTES),
  };
}

function writeBank({ values }: Bank, index: number, value: number): void {
  if (index < values.length) values[index] = value;
}

/** The registers of a VGA in colour text mode. Its memory is plain RAM, and it has no graphics modes. */
export class Vga extends PlainDevice<VgaState> {
  static readonly PORTS = 0x20;

  constructor(private readonly clock: Clock) {
    super(textMode);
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
      state.palette[state.dacWritePosition] = value & 0x3f;
      state.dacWritePosition = (state.dacWritePosition + 1) % PALETTE_BYTES;
    }
  }

  /** What a monitor would show. Linux scrolls by moving the start address, so that need not be the start of memory. */
  screen(memory: GuestMemory): TextScreen {
    const crtc = this.state.crtc.values;
    const word = (index: number): number => (crtc[index] << 8) | crtc[index + 1];
    const overflow = crtc[CRTC_OVERFLOW];
    const scanLines = (crtc[CRTC_VERTICAL_END] | ((overflow & 0x02) << 7) | ((overflow & 0x40) << 3)) + 1;
    const rows = Math.floor(scanLines / ((crtc[CRTC_MAX_SCAN_LINE] & 0x1f) + 1));
    const columns = crtc[CRTC_DISPLAY_END] + 1;
    const cells = memory.read(VGA_TEXT, 2 * TEXT_CELLS);
    const screen: TextScreen = { columns, rows, lines: [], attributes: new Uint8Array(rows * columns) };
    const cursorCell = crtc[CRTC_CURSOR_START] & CURSOR_OFF ? -1 : word(CRTC_CURSOR_ADDRESS);
    for (let row = 0; row < rows; row++) {
      let line = '';
      for (let column = 0; column < columns; column++) {
        const cell = (word(CRTC_START_ADDRESS) + row * 2 * crtc[CRTC_OFFSET] + column) % TEXT_CELLS;
        line += CODE_PAGE_437[cells[2 * cell]];
        screen.attributes[row * columns + column] = cells[2 * cell + 1];
        if (cell === cursorCell) screen.cursor = { row, column };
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
