import type { LoadPlan } from '../load/plan.js';
import type { BiosDrive } from './drive-table.js';

/** What the BIOS keeps on the host, as plain data for snapshots. The rest of its state is in the BIOS data area. */
export interface BiosState {
  /**
   * What happens when the CPU next reaches the POST entry: enter a kernel, boot the drives, reset the machine, or halt
   * because there is nothing to boot. Once a boot has begun, the value is `reset`, because a jump to the POST entry is
   * then a warm reboot.
   */
  atPost: Pick<LoadPlan, 'entry' | 'stage'> | 'drives' | 'reset' | 'halt';
  drives: BiosDrive[];
  /** For each drive of the boot order that has been tried, why it did not boot. */
  failures: string[];
  /** The id of the drive whose boot code is running. */
  booted: string | null;
  /**
   * The last line that was on the screen when the running boot code started. It lets us tell whether that code has
   * printed anything since.
   */
  oldScreenLine: string;
  emptyKeyChecks: number;
  waitsForKey: boolean;
}

export function initialState(): BiosState {
  return {
    atPost: 'halt',
    drives: [],
    failures: [],
    booted: null,
    oldScreenLine: '',
    emptyKeyChecks: 0,
    waitsForKey: false,
  };
}
