/**
 * SimpleTextOutput, as UTF-8 and ANSI sequences on the serial console. Colour and cursor visibility sequences are sent
 * only when the setting changes.
 */
import { utf8 } from '../../../common/bytes.js';
import { type StructValues, struct, u8, u32 } from '../../../common/struct.js';
import { boolean, cell, self, size, text, word } from '../call/parameters.js';
import { service } from '../call/service.js';
import type { Efi } from '../efi.js';

const COLUMNS = 80;
const ROWS = 25;
const GREY_ON_BLACK = 0x07;
const BRIGHT = 0x08;
const MAX_ATTRIBUTE = 0x7f;
/** UEFI numbers its colours as the VGA does, with blue in the lowest bit. ANSI has red there. */
const ANSI_COLOURS = [0, 4, 2, 6, 1, 5, 3, 7];
const CSI = '\x1b[';

const textMode = struct(
  { modes: u32(0), mode: u32(4), attribute: u32(8), column: u32(12), row: u32(16), cursorVisible: u8(20) },
  24,
);
type TextMode = StructValues<typeof textMode>;

function currentMode(efi: Efi): TextMode {
  return efi.guest.readStruct(textMode, efi.state.screen);
}

function send(efi: Efi, output: string, changes: Partial<TextMode>): void {
  efi.platform.writeSerial(utf8(output));
  efi.guest.updateStruct(textMode, efi.state.screen, changes);
}

function cursorAfter({ column, row }: TextMode, output: string): Partial<TextMode> {
  for (const character of output) {
    if (character === '\r') column = 0;
    else if (character === '\n') row++;
    else if (character === '\b') column = Math.max(0, column - 1);
    else if (++column >= COLUMNS) [column, row] = [0, row + 1];
  }
  return { column, row: Math.min(row, ROWS - 1) };
}

function setColours(efi: Efi, attribute: number): void {
  if (attribute === currentMode(efi).attribute) return;
  const foreground = (attribute & BRIGHT ? 90 : 30) + ANSI_COLOURS[attribute & 7];
  const colours = attribute === GREY_ON_BLACK ? '0' : `${foreground};${40 + ANSI_COLOURS[attribute >> 4]}`;
  send(efi, `${CSI}${colours}m`, { attribute });
}

function clear(efi: Efi): void {
  send(efi, `${CSI}2J${CSI}H`, { column: 0, row: 0 });
}

export const TEXT_OUTPUT_SERVICES = [
  service('TextOutput.Reset', { self }, (efi) => {
    setColours(efi, GREY_ON_BLACK);
    clear(efi);
  }),
  service('TextOutput.OutputString', { self, text }, (efi, { text }) =>
    send(efi, text, cursorAfter(currentMode(efi), text)),
  ),
  // Every string can be shown, because UTF-8 can carry any character.
  service('TextOutput.TestString', { self, text }, () => 'SUCCESS'),
  service('TextOutput.QueryMode', { self, mode: size, columns: cell, rows: cell }, (_, { mode, columns, rows }) => {
    if (mode !== 0) return 'UNSUPPORTED';
    columns.set(COLUMNS);
    return rows.set(ROWS);
  }),
  service('TextOutput.SetMode', { self, mode: size }, (efi, { mode }) => (mode === 0 ? clear(efi) : 'UNSUPPORTED')),
  service('TextOutput.SetAttribute', { self, attribute: word }, (efi, { attribute }) =>
    attribute > MAX_ATTRIBUTE ? 'UNSUPPORTED' : setColours(efi, attribute),
  ),
  service('TextOutput.ClearScreen', { self }, clear),
  service('TextOutput.SetCursorPosition', { self, column: size, row: size }, (efi, { column, row }) =>
    column >= COLUMNS || row >= ROWS ? 'UNSUPPORTED' : send(efi, `${CSI}${row + 1};${column + 1}H`, { column, row }),
  ),
  service('TextOutput.EnableCursor', { self, visible: boolean }, (efi, { visible }) => showCursor(efi, visible)),
];

function showCursor(efi: Efi, visible: boolean): void {
  const cursorVisible = Number(visible);
  if (cursorVisible !== currentMode(efi).cursorVisible) send(efi, `${CSI}?25${visible ? 'h' : 'l'}`, { cursorVisible });
}

/** Resets the terminal's colours and shows its cursor, in case a loader changed them. The kernel will not do so. */
export function restoreTerminal(efi: Efi): void {
  setColours(efi, GREY_ON_BLACK);
  showCursor(efi, true);
}

export function createTextOutput(efi: Efi): number {
  efi.state.screen = efi.store(textMode.encode({ modes: 1, attribute: GREY_ON_BLACK, cursorVisible: 1 }));
  return efi.storeInterface([...TEXT_OUTPUT_SERVICES, efi.state.screen]);
}
