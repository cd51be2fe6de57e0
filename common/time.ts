/** The guest's clock rate. An ordinary instruction takes one tick, and the TSC counts ticks. */
export const TICKS_PER_SECOND = 4_000_000_000;

/** The 8254's input clock. */
export const PIT_HERTZ = 1_193_182;
