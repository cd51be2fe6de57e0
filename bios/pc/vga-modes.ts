/** Sets a standard VGA mode. */
import { fromHex } from '../../common/bytes.js';
import { Display } from '../display.js';
import type { Platform } from '../firmware.js';
import { INTERRUPT_VECTORS } from '../layout.js';
import type { VideoRequest } from '../load/plan.js';
import { updateDataArea } from './data-area.js';
import { FONT_VECTOR, fontAddress } from './fonts.js';
import { GraphicsScreen } from './graphics-screen.js';
import { farPointer } from './rom-image.js';
import { TextScreen } from './text-screen.js';
import { MODE_13H, VGA_MODES, type VgaMode } from './vga-mode-table.js';
import { egaPalette, paletteOf256, writeAttribute, writePalette } from './vga-palette.js';

const PORTS = { miscellaneous: 0x3c2, sequencer: 0x3c4, paletteMask: 0x3c6, graphics: 0x3ce, crtc: 0x3d4 } as const;
const CRTC_PROTECT = 0x11;
export const TEXT_MODE = 0x03;
/** The mode number that the BIOS data area holds while a VBE mode is set. */
const EXTENDED_MODE = 0xff;
/**
 * The guest time that passes when a mode is set. Setting a mode takes the host about as long as running this many guest
 * instructions.
 */
const MODE_SET_TICKS = 1_000_000;

function program(platform: Platform, mode: VgaMode): void {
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
  writePalette(platform, 0, mode.format === 'bytes' ? paletteOf256() : egaPalette());
  platform.idle(MODE_SET_TICKS);
}

function noteGraphicsMode(
  platform: Platform,
  videoMode: number,
  mode: Pick<VgaMode, 'width' | 'height' | 'characterHeight'>,
): void {
  const { width, height, characterHeight } = mode;
  const text = { columns: width / 8, lastRow: Math.floor(height / characterHeight) - 1, characterHeight };
  updateDataArea(platform.memory, { videoMode, ...text, page: 0, pageStart: 0, cursors: new Uint8Array(16) });
  platform.memory.write(INTERRUPT_VECTORS + 4 * FONT_VECTOR, farPointer(fontAddress(characterHeight)));
}

/**
 * Sets a mode, and returns whether the machine has that mode. On a machine with a text-only display, the only mode is
 * 3, and it is set even if another mode was asked for.
 */
export function setVgaMode(platform: Platform, number: number, clear: boolean): boolean {
  const display = Display.find(platform);
  if (!display) {
    TextScreen.setMode(platform, clear);
    return number === TEXT_MODE;
  }
  const mode = VGA_MODES.get(number);
  if (!mode) return false;
  display.set({ enable: 0 });
  program(platform, mode);
  if (!mode.format) TextScreen.setMode(platform, clear, number, mode.width / 8);
  else {
    noteGraphicsMode(platform, number, mode);
    if (clear) new GraphicsScreen(platform, mode).clear();
  }
  return true;
}

/** Prepares for a VBE mode by programming mode 13h, because the standard VGA registers must select packed pixels. */
export function prepareForVbe(platform: Platform, { width, height }: VideoRequest): void {
  program(platform, MODE_13H);
  noteGraphicsMode(platform, EXTENDED_MODE, { width, height, characterHeight: 16 });
}
