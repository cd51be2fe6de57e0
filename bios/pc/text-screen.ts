/** The VGA text screen, as the BIOS data area describes it. */

import { VGA_TEXT } from '../../common/physical-map.js';
import type { Platform } from '../firmware.js';
import { VGA_END } from '../layout.js';
import { type DataArea, readDataArea, updateDataArea } from './data-area.js';

export interface Position {
  row: number;
  column: number;
}

export interface Cell {
  character: number;
  attribute: number;
}

const GREY_ON_BLACK = 0x07;
const PAGES = 8;

const COLOUR_80_BY_25 = 3;
const SCAN_LINES = 400;
const COLUMNS = 80;
const CRTC_PORT = 0x3d4;
const CRTC = { maxScanLine: 0x09, cursorShape: 0x0a, startAddress: 0x0c, cursorAddress: 0x0e };
const MAX_SCAN_LINE_FLAGS = 0x40;
const [BELL, BACKSPACE, LINE_FEED, CARRIAGE_RETURN, SPACE] = [0x07, 0x08, 0x0a, 0x0d, 0x20];

export function isPrintable(character: number): boolean {
  return ![BELL, BACKSPACE, LINE_FEED, CARRIAGE_RETURN].includes(character);
}

export class TextScreen {
  readonly data: DataArea;

  constructor(protected readonly platform: Platform) {
    this.data = readDataArea(platform.memory);
  }

  /** Sets up the data area and the cursor for a text mode. */
  static setMode(
    platform: Platform,
    clear: boolean,
    videoMode: number = COLOUR_80_BY_25,
    columns: number = COLUMNS,
  ): void {
    const screen = new TextScreen(platform);
    screen.#update({
      videoMode,
      columns,
      crtcPort: CRTC_PORT,
      cursors: new Uint8Array(2 * PAGES),
      // 256 KiB of video memory, and the switch setting of a colour display.
      videoControl: 0x60,
      videoSwitches: 0x09,
    });
    screen.setCharacterHeight(16);
    screen.setCursorShape(0x0607);
    screen.showPage(0);
    if (clear) screen.#write(VGA_TEXT, cells((VGA_END - VGA_TEXT) / 2, SPACE, GREY_ON_BLACK));
  }

  setCharacterHeight(characterHeight: number): void {
    const rows = Math.floor(SCAN_LINES / characterHeight);
    this.#update({ characterHeight, lastRow: rows - 1, pageSize: rows > 25 ? 0x2000 : 0x1000 });
    this.#writeCrtc(CRTC.maxScanLine, MAX_SCAN_LINE_FLAGS | (characterHeight - 1));
  }

  /**
   * Sets the cursor's first and last scan line. Callers assume a cell of 8 lines, as on the CGA, so the lines are
   * scaled to the real character height.
   */
  setCursorShape(cursorShape: number): void {
    this.#update({ cursorShape });
    const scale = (line: number): number => (line < 8 ? Math.floor((line * this.data.characterHeight) / 8) : line);
    this.#writeCrtc(CRTC.cursorShape, scale(cursorShape >> 8), scale(cursorShape & 0xff));
  }

  showPage(page: number): void {
    const pageStart = (page % PAGES) * this.data.pageSize;
    this.#update({ page: page % PAGES, pageStart });
    this.#writeCrtc(CRTC.startAddress, pageStart >> 9, pageStart >> 1);
    this.moveCursor(page, this.cursor(page));
  }

  cursor(page: number): Position {
    const [column, row] = this.data.cursors.subarray(2 * (page % PAGES));
    return { row, column };
  }

  moveCursor(page: number, position: Position): void {
    const { cursors } = this.data;
    cursors.set([position.column, position.row], 2 * (page % PAGES));
    this.#update({ cursors });
    if (page % PAGES !== this.data.page) return;
    const cell = (this.#address(page, position) - VGA_TEXT) / 2;
    this.#writeCrtc(CRTC.cursorAddress, cell >> 8, cell);
  }

  /** The character at the cursor, with its attribute in the high byte. */
  read(page: number): number {
    const [character, attribute] = this.platform.memory.read(this.#address(page, this.cursor(page)), 2);
    return (attribute << 8) | character;
  }

  /**
   * Writes `count` cells starting at the cursor, without moving the cursor. Without `attribute`, each cell keeps its
   * attribute.
   */
  fill(page: number, count: number, character: number, attribute?: number): void {
    const address = this.#address(page, this.cursor(page));
    const old = this.platform.memory.read(address, 2 * count);
    this.#write(
      address,
      old.map((byte, index) => (index % 2 ? (attribute ?? byte) : character)),
    );
  }

  /** Prints as a teletype does: it obeys control characters, wraps and scrolls. */
  print(page: number, character: number, attribute?: number): void {
    const { columns, lastRow } = this.data;
    let { row, column } = this.after(this.cursor(page), character);
    if (isPrintable(character)) this.fill(page, 1, character, attribute);
    if (row > lastRow) {
      row = lastRow;
      this.scroll(page, { row: 0, column: 0 }, { row, column: columns - 1 }, 1, this.blank);
    }
    this.moveCursor(page, { row, column });
  }

  printAll(page: number, text: readonly Cell[]): void {
    for (const { character, attribute } of text) this.print(page, character, attribute);
  }

  /** Scrolls a window up by `lines`, or down if `lines` is negative. Zero clears the window. */
  scroll(page: number, first: Position, last: Position, lines: number, attribute: number): void {
    const width = Math.min(last.column + 1, this.data.columns) - first.column;
    const height = Math.min(last.row, this.data.lastRow) + 1 - first.row;
    if (width <= 0 || height <= 0) return;
    const addresses = Array.from({ length: height }, (_, row) =>
      this.#address(page, { ...first, row: first.row + row }),
    );
    const rows = lines === 0 ? [] : addresses.map((address) => this.platform.memory.read(address, 2 * width));
    for (const [row, address] of addresses.entries()) {
      this.#write(address, rows[row + lines] ?? cells(width, SPACE, attribute));
    }
  }

  /** The attribute for the blank line that appears when `print` scrolls the screen. */
  protected get blank(): number {
    return GREY_ON_BLACK;
  }

  /** Where the cursor is after a character, on a screen that has no last row. */
  protected after({ row, column }: Position, character: number): Position {
    if (isPrintable(character))
      return column + 1 < this.data.columns ? { row, column: column + 1 } : { row: row + 1, column: 0 };
    if (character === BACKSPACE) return { row, column: Math.max(column - 1, 0) };
    return { row: character === LINE_FEED ? row + 1 : row, column: character === CARRIAGE_RETURN ? 0 : column };
  }

  #address(page: number, { row, column }: Position): number {
    return VGA_TEXT + (page % PAGES) * this.data.pageSize + 2 * (row * this.data.columns + column);
  }

  /**
   * Writes to video memory, and drops any bytes past its end. The guest chooses positions and counts, and could
   * otherwise make us overwrite the ROM.
   */
  #write(address: number, bytes: Uint8Array): void {
    if (address < VGA_END) this.platform.memory.write(address, bytes.subarray(0, VGA_END - address));
  }

  #update(values: Partial<DataArea>): void {
    Object.assign(this.data, values);
    updateDataArea(this.platform.memory, values);
  }

  #writeCrtc(first: number, ...values: number[]): void {
    for (const [index, value] of values.entries()) {
      this.platform.writePort(CRTC_PORT, 1, first + index);
      this.platform.writePort(CRTC_PORT + 1, 1, value & 0xff);
    }
  }
}

function cells(count: number, character: number, attribute: number): Uint8Array {
  return new Uint8Array(new Uint16Array(count).fill((attribute << 8) | character).buffer);
}
