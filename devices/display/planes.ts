/** The VGA's graphics controller: how the CPU reads and writes the four planes, through the latches. */
import { GRAPHICS } from './registers.js';

const READ_MODE_1 = 0x08;

/**
 * In this file, a 32-bit value holds one byte for each plane, with plane 0 lowest. This function returns 0xFF for each
 * plane whose bit is set in `bits`.
 */
export function planeMask(bits: number): number {
  return (bits & 1 ? 0xff : 0) | (bits & 2 ? 0xff00 : 0) | (bits & 4 ? 0xff_0000 : 0) | (bits & 8 ? 0xff << 24 : 0);
}

function inEachPlane(byte: number): number {
  return Math.imul(byte, 0x0101_0101);
}

/** The byte that a CPU read of video memory returns, given the latches that the read has just loaded. */
export function readLatches(graphics: readonly number[], latches: number): number {
  if (!(graphics[GRAPHICS.mode] & READ_MODE_1)) return (latches >>> (8 * (graphics[GRAPHICS.readMap] & 3))) & 0xff;
  const differences =
    (latches ^ planeMask(graphics[GRAPHICS.colourCompare])) & planeMask(graphics[GRAPHICS.colourCare]);
  return ~(differences | (differences >> 8) | (differences >> 16) | (differences >> 24)) & 0xff;
}

/** The data that a CPU write of `byte` gives each plane in the current write mode. The caller applies the map mask. */
export function dataToWrite(graphics: readonly number[], latches: number, byte: number): number {
  const writeMode = graphics[GRAPHICS.mode] & 3;
  if (writeMode === 1) return latches;
  const count = graphics[GRAPHICS.rotate] & 7;
  const rotated = inEachPlane(((byte >> count) | (byte << (8 - count))) & 0xff);
  const setReset = planeMask(graphics[GRAPHICS.setReset]);
  const forced = writeMode === 3 ? -1 : planeMask(graphics[GRAPHICS.enableSetReset]);
  const source = writeMode === 2 ? planeMask(byte) : (rotated & ~forced) | (setReset & forced);
  const combined = [source, source & latches, source | latches, source ^ latches][(graphics[GRAPHICS.rotate] >> 3) & 3];
  const mask = inEachPlane(graphics[GRAPHICS.bitMask]) & (writeMode === 3 ? rotated : -1);
  return (combined & mask) | (latches & ~mask);
}
