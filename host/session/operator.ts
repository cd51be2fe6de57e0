import type { Result } from '../judge/result.js';
import type { Conclusion } from '../judge/verdict/endings.js';

/** Decides in the referee's place when a run ends, as a front end with another emulator's rules has to. */
export interface Operator {
  /** While this is true, no instruction runs. The time limits and `stop()` still apply. */
  readonly isHolding: boolean;
  /**
   * Asked wherever the run would end. There is no conclusion where the console or the kernel's log has given a verdict.
   * After `go-on` for a verdict, the referee gives no other until a reboot.
   */
  review(conclusion: Conclusion | undefined, explain: () => Promise<Result>): Promise<'end' | 'go-on' | 'reboot'>;
}
