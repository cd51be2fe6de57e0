import { hex } from '../../../common/numbers.js';
import { describeTxtReset } from '../../../common/txt/errors.js';
import type { FinalEvent, ResetCause } from '../../machine/events.js';
import type { Machine } from '../../machine/machine.js';
import { describe, type Pattern } from '../console/search.js';
import { codeAddress, exceptionChain, formatException } from '../report/exceptions.js';
import { type Ending, ending, type Reason } from '../result.js';

/** An event that ends a run. Verdicts that come from the console's text are not included. */
export type Conclusion =
  | FinalEvent
  | { kind: 'halt' | 'starved' | 'quit' }
  /**
   * The CPU is in a loop that it can never leave, so the run ends at once. The verdict is `timeout` if the run has a
   * time limit, and otherwise `fail`.
   */
  | { kind: 'stuck'; hasTimeLimit: boolean }
  | { kind: 'interrupted'; signal: string; exitStatus: number }
  /** `awaited` is set if the timeout belonged to one API call. It describes what that call was waiting for. */
  | { kind: 'timeout'; seconds: number; clock: 'wall' | 'guest'; awaited?: string };

const RESET_CAUSES: Record<ResetCause, string> = {
  'keyboard-controller': 'through the keyboard controller',
  'reset-control': 'through port 0xcf9',
  'fast-reset': 'through port 0x92',
  init: 'with an INIT',
  watchdog: 'by letting its watchdog expire',
  firmware: 'through the firmware',
};

export function endingOf(
  event: Exclude<Conclusion, { kind: 'missing-instruction' }>,
  machine: Machine,
  { unmet, note = '', spin, successCode }: { unmet?: Pattern; note?: string; spin?: string; successCode?: number },
): Ending {
  const waiting = unmet === undefined ? '' : `, and the console has not shown ${describe(unmet)}${note}`;
  const fail = (reason: Reason, message: string): Ending => ending('fail', reason, message + waiting);
  const passIfMet = (reason: Reason, message: string): Ending =>
    unmet === undefined ? ending('pass', reason, message) : fail(reason, message);
  const name = machine.core.cpus.count > 1 ? `CPU ${machine.core.cpus.running}` : 'the CPU';

  switch (event.kind) {
    case 'poweroff':
      if (event.failure) return fail('poweroff', `the guest switched off, and ${event.failure}`);
      return passIfMet('poweroff', 'the guest switched off');
    case 'quit':
      return passIfMet('quit', 'the guest was stopped');
    case 'debug-exit': {
      const message = `the guest wrote ${hex(event.value)} to port 0xf4`;
      if (event.value === successCode) return passIfMet('debug-exit', message);
      return { ...fail('debug-exit', message), exitStatus: ((event.value << 1) | 1) & 0xff };
    }
    case 'pvpanic':
      return fail('panic', 'the guest reported a panic through pvpanic');
    case 'efi-exit':
      return (event.success ? passIfMet : fail)('efi-exit', event.message.replace(/\.$/, ''));
    case 'boot-failed':
      return fail('boot-failed', event.message);
    case 'reset':
      return fail('reset', `the guest reset the machine ${RESET_CAUSES[event.cause]}`);
    case 'txt-reset':
      return fail('txt-reset', describeTxtReset(event));
    case 'triple-fault': {
      const chain = exceptionChain(machine).map(formatException).join(', then ');
      return fail('triple-fault', `${name} shut down at ${codeAddress(machine.core.cpu)}${chain && ` after ${chain}`}`);
    }
    case 'halt': {
      const { cpu, cpus } = machine.core;
      const others = cpus.count > 1 ? ', as the last of all CPUs' : '';
      return fail('halt', `${name} halted at ${codeAddress(cpu)} with nothing to wake it${others}`);
    }
    case 'starved':
      return fail('halt', 'the guest waits for input, of which there is no more');
    case 'stuck': {
      const message = `${spin}, in a loop that it can never leave`;
      return event.hasTimeLimit ? ending('timeout', 'timeout', message + waiting) : fail('halt', message);
    }
    case 'interrupted':
      return {
        ...ending('error', 'interrupted', `${event.signal} ended the run${waiting}`),
        exitStatus: event.exitStatus,
      };
    case 'timeout': {
      const message = `${event.seconds} s of ${event.clock} time ran out${event.awaited ? ` before ${event.awaited}` : ''}${waiting}`;
      return ending('timeout', 'timeout', spin ? `${message}; ${spin}` : message);
    }
  }
}
