/** What a user can ask of a Secure Launch. docs/secure-launch.md describes each. */

/** By the version of the kernel's patch series. v12 stands for v12 to v15. */
export const LAUNCH_LAYOUTS = ['v12', 'v9', 'v8'] as const;
export const LAUNCH_WAKES = ['getsec', 'monitor'] as const;
export const LAUNCH_FAULTS = ['small-pmr', 'no-dmar', 'log-algorithms', 'small-wake-block', 'bad-slrt'] as const;

export type LaunchLayout = (typeof LAUNCH_LAYOUTS)[number];
export type LaunchFault = (typeof LAUNCH_FAULTS)[number];

export interface LaunchOptions {
  layout: LaunchLayout;
  /** By default, the first that the MLE can work with. */
  wake?: (typeof LAUNCH_WAKES)[number];
  faults: LaunchFault[];
}
