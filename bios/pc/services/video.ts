/** INT 10h: modes, text and pixels. */

import { hasFullFirmware } from '../../choice.js';
import { BIOS_ROM } from '../../layout.js';
import type { BiosCall, BiosFunction, Service } from '../call.js';
import { FONT_VECTOR, fontAddress, UPPER_FONT_VECTOR, vectorTarget } from '../fonts.js';
import { GraphicsScreen } from '../graphics-screen.js';
import { type Position, TextScreen } from '../text-screen.js';
import { VGA_MODES } from '../vga-mode-table.js';
import { setVgaMode } from '../vga-modes.js';
import { VBE_FUNCTIONS } from './vbe.js';

const KEEP_MEMORY = 0x80;
const MOVES_CURSOR = 1;
const HAS_ATTRIBUTES = 2;
const ADAPTER_INFORMATION = 0x10;
const COLOUR_VGA = 0x08;
/**
 * The most characters that one call prints, which limits the host's time for the call. No text screen holds this many.
 */
const LONGEST_STRING = 4096;

function screenOf({ platform }: BiosCall): TextScreen {
  const text = new TextScreen(platform);
  const mode = VGA_MODES.get(text.data.videoMode);
  return mode?.format ? new GraphicsScreen(platform, mode) : text;
}

function onScreen(name: string, run: (screen: TextScreen, call: BiosCall) => void): BiosFunction {
  return { name, run: (call) => run(screenOf(call), call) };
}

function onPixels(name: string, run: (screen: GraphicsScreen, call: BiosCall) => void): BiosFunction {
  return onScreen(name, (screen, call) => screen instanceof GraphicsScreen && run(screen, call));
}

/**
 * The colour to draw a character in. It is BL in a graphics mode, and undefined in a text mode, where the cell keeps
 * its attribute.
 */
function colourOf(screen: TextScreen, call: BiosCall): number | undefined {
  return screen instanceof GraphicsScreen ? call.get('bl') : undefined;
}

/**
 * BH selects the font. 0 is the font at vector 1Fh, and 1 is the font at vector 43h. 2 and 5 are the 14-line font, 3 is
 * the 8-line font, and 4 is the 8-line font's upper half. Any other value is the 16-line font.
 */
function fontInformation({ data }: TextScreen, call: BiosCall): void {
  call.set({ cx: data.characterHeight, dl: data.lastRow });
  if (!hasFullFirmware(call.platform.machine)) return;
  const vectors = [UPPER_FONT_VECTOR, FONT_VECTOR].map((vector) => vectorTarget(call.memory, vector));
  const fonts = [...vectors, fontAddress(14), fontAddress(8), fontAddress(8) + 8 * 128, fontAddress(14)];
  const address = fonts[call.get('bh')] ?? fontAddress(16);
  const segment = Math.min(address, BIOS_ROM) >> 4;
  call.setPointer('bp', segment, address - segment * 16);
}

function position(word: number): Position {
  return { row: word >> 8, column: word & 0xff };
}

function scroll(name: string, direction: 1 | -1): BiosFunction {
  return onScreen(name, (screen, call) => {
    const [first, last] = [position(call.get('cx')), position(call.get('dx'))];
    screen.scroll(screen.data.page, first, last, direction * call.get('al'), call.get('bh'));
  });
}

function loadFont(height: number): BiosFunction {
  return onScreen(`load 8x${height} font`, (screen) => screen.setCharacterHeight(height));
}

/**
 * If a device has `showsBiosText` set, copies text to the serial console, as SeaBIOS does under QEMU's -nographic.
 * Attributes and cursor moves are left out.
 */
function copyToSerial({ platform }: BiosCall, text: Uint8Array): void {
  if (platform.machine.devices.some(({ showsBiosText }) => showsBiosText)) platform.writeSerial(text);
}

function teletype(screen: TextScreen, call: BiosCall): void {
  screen.print(screen.data.page, call.get('al'), colourOf(screen, call));
  copyToSerial(call, Uint8Array.of(call.get('al')));
}

function writeString(screen: TextScreen, call: BiosCall): void {
  const [mode, page] = [call.get('al'), call.get('bh')];
  const stride = mode & HAS_ATTRIBUTES ? 2 : 1;
  const text = call.load(call.pointer('bp'), stride * Math.min(call.get('cx'), LONGEST_STRING));
  const attribute = call.get('bl');
  const before = screen.cursor(page);
  screen.moveCursor(page, position(call.get('dx')));
  const characters = text.filter((_, index) => index % stride === 0);
  const attributeAt = (index: number): number => (stride === 2 ? text[2 * index + 1] : attribute);
  screen.printAll(
    page,
    Array.from(characters, (character, index) => ({ character, attribute: attributeAt(index) })),
  );
  copyToSerial(call, characters);
  if (!(mode & MOVES_CURSOR)) screen.moveCursor(page, before);
}

export const video: Service = {
  functions: {
    '00h': {
      name: 'set mode',
      run: (call) => void setVgaMode(call.platform, call.get('al') & ~KEEP_MEMORY, !(call.get('al') & KEEP_MEMORY)),
    },
    '01h': onScreen('set cursor shape', (screen, call) => screen.setCursorShape(call.get('cx'))),
    '02h': onScreen('set cursor', (screen, call) => screen.moveCursor(call.get('bh'), position(call.get('dx')))),
    '03h': onScreen('get cursor', (screen, call) => {
      const { row, column } = screen.cursor(call.get('bh'));
      call.set({ dh: row, dl: column, cx: screen.data.cursorShape });
    }),
    '05h': onScreen('select page', (screen, call) => screen.showPage(call.get('al'))),
    '06h': scroll('scroll up', 1),
    '07h': scroll('scroll down', -1),
    '08h': onScreen('read cell', (screen, call) => call.set({ ax: screen.read(call.get('bh')) })),
    '09h': onScreen('write cells', (screen, call) =>
      screen.fill(call.get('bh'), call.get('cx'), call.get('al'), call.get('bl')),
    ),
    '0Ah': onScreen('write characters', (screen, call) =>
      screen.fill(call.get('bh'), call.get('cx'), call.get('al'), colourOf(screen, call)),
    ),
    '0Ch': onPixels('write pixel', (screen, call) => screen.putPixel(call.get('cx'), call.get('dx'), call.get('al'))),
    '0Dh': onPixels('read pixel', (screen, call) => call.set({ al: screen.getPixel(call.get('cx'), call.get('dx')) })),
    '0Eh': onScreen('teletype', teletype),
    '0Fh': onScreen('get mode', ({ data }, call) => call.set({ al: data.videoMode, ah: data.columns, bh: data.page })),
    '1111h': loadFont(14),
    '1112h': loadFont(8),
    '1114h': loadFont(16),
    '1130h': onScreen('font information', fontInformation),
    '12h': onScreen('alternate select', ({ data }, call) => {
      if (call.get('bl') !== ADAPTER_INFORMATION) return;
      call.set({ bh: 0, bl: (data.videoControl >> 5) & 3, cx: data.videoSwitches });
    }),
    '13h': onScreen('write string', writeString),
    ...VBE_FUNCTIONS,
    '1A00h': { name: 'display combination', run: (call) => call.set({ al: 0x1a, bx: COLOUR_VGA }) },
  },
};
