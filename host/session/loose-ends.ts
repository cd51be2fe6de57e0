import type { Conclusion } from '../judge/verdict/endings.js';
import { quote } from '../judge/verdict/pass-warnings.js';

/** This much unread input gets no warning, as a guest may act on a key before it reads the CR LF that follows. */
const LINE_END_LENGTH = 2;
const SERIAL_PORTS = [0, 1, 2, 3];

interface Inputs {
  unreadInput(port: number): number;
  readonly unreadScanCodes: number;
}

/**
 * Tracks the API calls that the guest has left unfinished: waits that were never satisfied, and input that was never
 * read. A passing result would otherwise hide them.
 */
export class LooseEnds {
  /** Set if a wait has timed out and no wait has succeeded since. `Vm.stop` then ends the run with this timeout. */
  timedOut: Conclusion | undefined;
  /** The serial ports on which the caller has typed. Port 0 is always included, as the `input` option also feeds it. */
  readonly typedPorts = new Set([0]);
  /** How many scan codes the caller's last input on the keyboard had. */
  lastScanCodes = 0;
  /** True if a snapshot was taken after the last input. Unread input then gets no warning, as the snapshot keeps it. */
  isInputSaved = false;
  /** Set once the caller has given input that had to be dropped, because the run had ended or is a replay. */
  hasDroppedInput = false;
  /** Describes what the latest wait is waiting for. It is cleared when any wait succeeds. */
  #awaited: string | undefined;

  waitBegun(awaited: string): void {
    this.#awaited = awaited;
  }

  waitMet(): void {
    this.#awaited = this.timedOut = undefined;
  }

  /** The warnings about an unsatisfied wait and about dropped input. Both can also arise after the run has ended. */
  get warnings(): string[] {
    return [
      ...(this.#awaited === undefined ? [] : [`the run ended before ${this.#awaited}`]),
      ...(this.hasDroppedInput ? ['input was dropped, as the run had ended or is a replay'] : []),
    ];
  }

  /** The warnings about input that the guest has not read, or else about a `command` that its shell has yet to run. */
  unfinishedInput(inputs: Inputs, command: string | undefined): string[] {
    const unread = SERIAL_PORTS.flatMap((port) => {
      const count = this.typedPorts.has(port) ? inputs.unreadInput(port) : 0;
      return count > LINE_END_LENGTH ? `${count} bytes of its input${port > 0 ? ` on COM${port + 1}` : ''}` : [];
    });
    // A guest may act on a key before it reads the key's release, but a key of which it has read nothing is unread.
    const tolerated = Math.min(LINE_END_LENGTH, Math.max(1, this.lastScanCodes - 1));
    if (this.lastScanCodes > 0 && inputs.unreadScanCodes > tolerated) unread.push('all keys of the keyboard');
    if (unread.length === 0 && command) return [`the run ended before the shell had run ${quote(command)}`];
    return unread.map((what) => `the run ended before the guest had read ${what}`);
  }
}
