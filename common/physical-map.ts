/** The addresses that the firmware, the devices and the host all have to agree on. */
import { GIB, KIB, MIB } from './numbers.js';

export const MIN_MEMORY = 2 * MIB;
/** The most RAM that a guest can have. It is limited by the core's table of guest pages (core-asm/state/layout.ts). */
export const MAX_MEMORY = 64 * GIB;

/** RAM that does not fit below the devices' addresses continues here. */
export const HIGH_MEMORY = 4 * GIB;

/** The BIOS ROM ends at 1 MiB, and is mirrored just below 4 GiB. */
export const ROM_END = MIB;
export const LARGEST_ROM = 256 * KIB;

export const VGA_TEXT = 0xb8000;

/**
 * The ROM's guest code calls our firmware, which runs on the host, by writing to this port. No PC device decodes it.
 */
export const FIRMWARE_PORT = 0xe2;
