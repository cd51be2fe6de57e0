/** The addresses that the firmware, the devices and the host all have to agree on. */
import { GIB, KIB, MIB } from './numbers.js';

export const MIN_MEMORY = 2 * MIB;
/** The core's table of guest pages has room for this much RAM: see core-asm/state/layout.ts. */
export const MAX_MEMORY = 64 * GIB;

/** RAM that does not fit below the devices' addresses continues here. */
export const HIGH_MEMORY = 4 * GIB;

/** The BIOS ROM ends at 1 MiB, and is mirrored just below 4 GiB. */
export const ROM_END = MIB;
export const LARGEST_ROM = 256 * KIB;

export const VGA_TEXT = 0xb8000;

/** A ROM stub enters the firmware by writing to this port, which no PC device decodes. */
export const FIRMWARE_PORT = 0xe2;
