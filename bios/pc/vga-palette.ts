/** The VGA's colours: the attribute controller's registers, the DAC, and the palettes that a mode starts with. */
import { fromHex } from '../../common/bytes.js';
import type { Platform } from '../firmware.js';
import { SIXTEEN_COLOURS } from './vga-mode-table.js';

const PORTS = {
  attribute: 0x3c0,
  attributeData: 0x3c1,
  readIndex: 0x3c7,
  writeIndex: 0x3c8,
  data: 0x3c9,
  status: 0x3da,
} as const;
/** With this bit in the attribute controller's index, the screen is on. */
const SCREEN_ON = 0x20;

/**
 * Writes bytes to the attribute port, which alternates between index and data. We first read the status port, which
 * makes the attribute port expect an index.
 */
function sendToAttributePort(platform: Platform, ...bytes: number[]): void {
  platform.readPort(PORTS.status, 1);
  for (const byte of bytes) platform.writePort(PORTS.attribute, 1, byte);
}

export function writeAttribute(platform: Platform, index: number, value: number): void {
  sendToAttributePort(platform, index, value, SCREEN_ON);
}

export function readAttribute(platform: Platform, index: number): number {
  sendToAttributePort(platform, index);
  const value = platform.readPort(PORTS.attributeData, 1);
  sendToAttributePort(platform, SCREEN_ON);
  return value;
}

/** Writes DAC entries from index `first`. `values` has red, green and blue for each entry. */
export function writePalette(platform: Platform, first: number, values: Iterable<number>): void {
  platform.writePort(PORTS.writeIndex, 1, first);
  for (const value of values) platform.writePort(PORTS.data, 1, value);
}

export function readPalette(platform: Platform, first: number, count: number): Uint8Array {
  platform.writePort(PORTS.readIndex, 1, first);
  return Uint8Array.from({ length: 3 * count }, () => platform.readPort(PORTS.data, 1));
}

/**
 * Converts an EGA colour to the DAC's red, green and blue. Its six bits are rgbRGB: an upper-case bit adds two thirds
 * of full brightness, and a lower-case bit adds one third.
 */
function egaColour(colour: number): number[] {
  return [2, 1, 0].map((bit) => 0x2a * ((colour >> bit) & 1) + 0x15 * ((colour >> (bit + 3)) & 1));
}

export function egaPalette(): number[] {
  return Array.from({ length: 64 }, (_, colour) => egaColour(colour)).flat();
}

const GREYS = '00 05 08 0b 0e 11 14 18 1c 20 24 28 2d 32 38 3f';
/**
 * The default palette of mode 13h has nine colour wheels (three brightnesses, each with three saturations). Each wheel
 * has a ramp here, which lists the five DAC values that red, green or blue can take in that wheel.
 */
const RAMPS = '00101f2f3f 1f272f373f 2d31363a3f 00070e151c 0e1115181c 1416181a1c 0004080c10 080a0c0e10 0b0c0d0f10';
/**
 * For each of the 24 hues of a wheel, starting at blue, the index of its red value in the wheel's ramp. Green follows
 * the same sequence 8 hues later, and blue 16 hues later.
 */
const WHEEL = [0, 1, 2, 3, 4, 4, 4, 4, 4, 4, 4, 4, 4, 3, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0];

/** The default palette of mode 13h: the 16 text colours, 16 greys, nine colour wheels, and black for the rest. */
export function paletteOf256(): number[] {
  const wheels = RAMPS.split(' ')
    .map(fromHex)
    .flatMap((ramp) => WHEEL.flatMap((_, hue) => [0, 16, 8].map((shift) => ramp[WHEEL[(hue + shift) % WHEEL.length]])));
  const greys = [...fromHex(GREYS)].flatMap((level) => [level, level, level]);
  return [...[...fromHex(SIXTEEN_COLOURS)].flatMap(egaColour), ...greys, ...wheels, ...Array(3 * 8).fill(0)];
}
