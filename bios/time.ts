import type * as processor from '../devices/processor.js';

/** Firmware imports only types from devices/, so the type keeps this equal to the clock's own figure. */
export const TICKS_PER_SECOND: typeof processor.TICKS_PER_SECOND = 4_000_000_000;
