/** INT 10h with AH = 10h: the attribute controller and the DAC. */
import type { BiosCall, BiosFunction } from '../call.js';
import { readAttribute, readPalette, writeAttribute, writePalette } from '../vga-palette.js';

const ATTRIBUTE = { modeControl: 0x10, border: 0x11, last: 0x14 } as const;
const BLINK = 0x08;
const COLOURS = 256;

function setAll(call: BiosCall): void {
  for (const [index, value] of call.load(call.pointer('dx'), 17).entries()) {
    writeAttribute(call.platform, index < 16 ? index : ATTRIBUTE.border, value);
  }
}

function setBlinking(call: BiosCall): void {
  const others = readAttribute(call.platform, ATTRIBUTE.modeControl) & ~BLINK;
  writeAttribute(call.platform, ATTRIBUTE.modeControl, others | (call.get('bl') & 1 ? BLINK : 0));
}

function getColour(call: BiosCall): void {
  const [dh, ch, cl] = readPalette(call.platform, call.get('bl'), 1);
  call.set({ dh, ch, cl });
}

const countOf = (call: BiosCall): number => Math.min(call.get('cx'), COLOURS);
const registerOf = (call: BiosCall): number => Math.min(call.get('bl'), ATTRIBUTE.last);

export const PALETTE_FUNCTIONS: Record<string, BiosFunction> = {
  '1000h': {
    name: 'set palette register',
    run: (call) => writeAttribute(call.platform, registerOf(call), call.get('bh')),
  },
  '1001h': { name: 'set border', run: (call) => writeAttribute(call.platform, ATTRIBUTE.border, call.get('bh')) },
  '1002h': { name: 'set palette registers', run: setAll },
  '1003h': { name: 'set blinking', run: setBlinking },
  '1007h': {
    name: 'get palette register',
    run: (call) => call.set({ bh: readAttribute(call.platform, registerOf(call)) }),
  },
  '1010h': {
    name: 'set colour',
    run: (call) => writePalette(call.platform, call.get('bl'), [call.get('dh'), call.get('ch'), call.get('cl')]),
  },
  '1012h': {
    name: 'set colours',
    run: (call) => writePalette(call.platform, call.get('bl'), call.load(call.pointer('dx'), 3 * countOf(call))),
  },
  '1015h': { name: 'get colour', run: getColour },
  '1017h': {
    name: 'get colours',
    run: (call) => call.store(call.pointer('dx'), readPalette(call.platform, call.get('bl'), countOf(call))),
  },
};
