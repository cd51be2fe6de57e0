/** The standard VGA modes, and the DAC's palette. The register values are those of IBM's VGA. */
import { fromHex } from '../../common/bytes.js';
import { KIB } from '../../common/numbers.js';
import { Display } from '../display.js';
import type { Platform } from '../firmware.js';
import { CONVENTIONAL_END } from '../layout.js';
import type { VideoRequest } from '../load/plan.js';
import { updateDataArea } from './data-area.js';
import { TextScreen } from './text-screen.js';

const PORTS = {
  attribute: 0x3c0,
  miscellaneous: 0x3c2,
  sequencer: 0x3c4,
  paletteMask: 0x3c6,
  paletteReadIndex: 0x3c7,
  paletteWriteIndex: 0x3c8,
  paletteData: 0x3c9,
  graphics: 0x3ce,
  crtc: 0x3d4,
  status: 0x3da,
} as const;

interface VgaMode {
  miscellaneous: number;
  /** Each has the values of a group of registers from index 0 on, in hexadecimal. */
  sequencer: string;
  crtc: string;
  graphics: string;
  attribute: string;
  /** Absent for text. */
  size?: { width: number; height: number; characterHeight: number };
}

const SIXTEEN_COLOURS = '00 01 02 03 04 05 14 07 38 39 3a 3b 3c 3d 3e 3f';
export const [TEXT_MODE, MODE_12H, MODE_13H] = [0x03, 0x12, 0x13];

const MODES: Partial<Record<number, VgaMode>> & Record<0x03 | 0x13, VgaMode> = {
  3: {
    miscellaneous: 0x67,
    sequencer: '03 00 03 00 02',
    crtc: '5f 4f 50 82 55 81 bf 1f 00 4f 0d 0e 00 00 00 00 9c 8e 8f 28 1f 96 b9 a3 ff',
    graphics: '00 00 00 00 00 10 0e 0f ff',
    attribute: `${SIXTEEN_COLOURS} 0c 00 0f 08 00`,
  },
  18: {
    miscellaneous: 0xe3,
    sequencer: '03 01 0f 00 06',
    crtc: '5f 4f 50 82 54 80 0b 3e 00 40 00 00 00 00 00 00 ea 8c df 28 00 e7 04 e3 ff',
    graphics: '00 00 00 00 00 00 05 0f ff',
    attribute: `${SIXTEEN_COLOURS} 01 00 0f 00 00`,
    size: { width: 640, height: 480, characterHeight: 16 },
  },
  19: {
    miscellaneous: 0x63,
    sequencer: '03 01 0f 00 0e',
    crtc: '5f 4f 50 82 54 80 bf 1f 00 41 00 00 00 00 00 00 9c 8e 8f 28 40 96 b9 a3 ff',
    graphics: '00 00 00 00 00 40 05 0f ff',
    attribute: '00 01 02 03 04 05 06 07 08 09 0a 0b 0c 0d 0e 0f 41 00 0f 00 00',
    size: { width: 320, height: 200, characterHeight: 8 },
  },
};

const CRTC_PROTECT = 0x11;
/** With this bit in the attribute controller's index, the screen is on. */
const SCREEN_ON = 0x20;

function writeRegisters(platform: Platform, mode: VgaMode): void {
  const write = (port: number, ...values: number[]): void => {
    for (const [index, value] of values.entries()) platform.writePort(port + index, 1, value);
  };
  write(PORTS.miscellaneous, mode.miscellaneous);
  write(PORTS.crtc, CRTC_PROTECT, 0);
  for (const group of ['sequencer', 'crtc', 'graphics'] as const) {
    for (const [index, value] of fromHex(mode[group]).entries()) write(PORTS[group], index, value);
  }
  for (const [index, value] of fromHex(mode.attribute).entries()) writeAttribute(platform, index, value);
  write(PORTS.paletteMask, 0xff);
}

export function writeAttribute(platform: Platform, index: number, value: number): void {
  // Reading the status makes the attribute port expect an index.
  platform.readPort(PORTS.status, 1);
  for (const byte of [index, value, SCREEN_ON]) platform.writePort(PORTS.attribute, 1, byte);
}

/** `values` has red, green and blue for each entry. */
export function writePalette(platform: Platform, first: number, values: Iterable<number>): void {
  platform.writePort(PORTS.paletteWriteIndex, 1, first);
  for (const value of values) platform.writePort(PORTS.paletteData, 1, value);
}

export function readPalette(platform: Platform, first: number, count: number): Uint8Array {
  platform.writePort(PORTS.paletteReadIndex, 1, first);
  return Uint8Array.from({ length: 3 * count }, () => platform.readPort(PORTS.paletteData, 1));
}

/** An EGA colour has the bits rgbRGB: the upper-case ones give two thirds of full brightness, and the others one third. */
function egaColour(colour: number): number[] {
  return [2, 1, 0].map((bit) => 0x2a * ((colour >> bit) & 1) + 0x15 * ((colour >> (bit + 3)) & 1));
}

const GREYS = '00 05 08 0b 0e 11 14 18 1c 20 24 28 2d 32 38 3f';
/** The five levels of a colour component, for each of three saturations at each of three brightnesses. */
const RAMPS = [
  '00101f2f3f',
  '1f272f373f',
  '2d31363a3f',
  '00070e151c',
  '0e1115181c',
  '1416181a1c',
  '0004080c10',
  '080a0c0e10',
  '0b0c0d0f10',
];
/** The level of red around a wheel of 24 hues that starts at blue. Green is 8 hues behind it, and blue 16. */
const WHEEL = [0, 1, 2, 3, 4, 4, 4, 4, 4, 4, 4, 4, 4, 3, 2, 1, 0, 0, 0, 0, 0, 0, 0, 0];

/** The 16 text colours, 16 greys, nine colour wheels, and black. */
function defaultPalette(): number[] {
  const wheels = RAMPS.map(fromHex).flatMap((ramp) =>
    WHEEL.flatMap((_, hue) => [0, 16, 8].map((shift) => ramp[WHEEL[(hue + shift) % WHEEL.length]])),
  );
  const greys = [...fromHex(GREYS)].flatMap((level) => [level, level, level]);
  return [...[...fromHex(SIXTEEN_COLOURS)].flatMap(egaColour), ...greys, ...wheels, ...Array(3 * 8).fill(0)];
}

function program(platform: Platform, mode: VgaMode): void {
  writeRegisters(platform, mode);
  const colours = mode === MODES[0x13] ? defaultPalette() : Array.from({ length: 64 }, (_, it) => egaColour(it)).flat();
  writePalette(platform, 0, colours);
}

function noteGraphicsMode(
  platform: Platform,
  videoMode: number,
  { width, height, characterHeight }: NonNullable<VgaMode['size']>,
): void {
  const text = { columns: width / 8, lastRow: Math.floor(height / characterHeight) - 1, characterHeight };
  updateDataArea(platform.memory, { videoMode, ...text, page: 0, pageStart: 0, cursors: new Uint8Array(16) });
}

/**
 * Returns false for a mode that the BIOS does not have, which leaves the screen in text mode. So does any mode on a
 * machine whose display shows only text.
 */
export function setVgaMode(platform: Platform, number: number, clear: boolean): boolean {
  const display = Display.find(platform);
  const mode = MODES[number] ?? MODES[3];
  if (display) {
    display.set({ enable: 0 });
    program(platform, mode);
  }
  if (!display || !mode.size) {
    TextScreen.setMode(platform, clear);
    return number <= TEXT_MODE;
  }
  if (clear) for (let at = 0; at < 64 * KIB; at += 4) platform.writeMmio(CONVENTIONAL_END + at, 4, 0);
  noteGraphicsMode(platform, number, mode.size);
  return true;
}

/** The BIOS data area has this as its mode while a VBE mode is set. */
const EXTENDED_MODE = 0xff;

/** A VBE mode needs the VGA's own registers in a packed graphics mode. */
export function prepareForVbe(platform: Platform, { width, height }: VideoRequest): void {
  program(platform, MODES[0x13]);
  noteGraphicsMode(platform, EXTENDED_MODE, { width, height, characterHeight: 16 });
}
