import type { Result } from '../judge/result.js';
import type { Conclusion } from '../judge/verdict/endings.js';

/** Overrides the referee's decision of when a run ends. `zeropage-qemu` uses this to follow QEMU's rules. */
export interface Operator {
  /** While this is true, no instruction runs. The time limits and `stop()` still apply. */
  readonly isHolding: boolean;
  /** Warnings to add to the result if the run passes. */
  readonly warnings: Iterable<string>;
  /**
   * Called whenever the run would end. `conclusion` is the event that would end it, such as a reset. It is undefined if
   * the cause is instead a verdict from the console or the kernel's log. If this method answers such a verdict with
   * `go-on`, the referee gives no further verdict until a reboot.
   */
  review(conclusion: Conclusion | undefined, explain: () => Promise<Result>): Promise<'end' | 'go-on' | 'reboot'>;
}
