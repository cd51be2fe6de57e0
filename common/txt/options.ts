/** The options of a Secure Launch. docs/secure-launch.md describes each. */

/**
 * The layouts of the Secure Launch Resource Table. Each is named after a version of the kernel's Secure Launch patch
 * series, and v12 also covers v13 to v15.
 */
export const LAUNCH_LAYOUTS = ['v12', 'v9', 'v8'] as const;
export const LAUNCH_WAKES = ['getsec', 'monitor'] as const;
export const LAUNCH_FAULTS = ['small-pmr', 'no-dmar', 'log-algorithms', 'small-wake-block', 'bad-slrt'] as const;

export type LaunchLayout = (typeof LAUNCH_LAYOUTS)[number];
export type LaunchFault = (typeof LAUNCH_FAULTS)[number];

export interface LaunchOptions {
  layout: LaunchLayout;
  /** How the other CPUs are woken. The default is the first method in `LAUNCH_WAKES` that the kernel supports. */
  wake?: (typeof LAUNCH_WAKES)[number];
  faults: LaunchFault[];
}
