import { type Ending, EXIT_STATUS, ending, type Reason, type Verdict } from '../../judge/result.js';
import type { Settings } from '../../options/settings.js';
import type { Recording } from './format.js';

const VERDICTS: Partial<Record<Reason, Verdict>> = { timeout: 'timeout', 'emulator-error': 'error' };

function interrupted(message: string): Ending {
  return { ...ending('error', 'interrupted', message), exitStatus: EXIT_STATUS.badInput };
}

/**
 * Whether the user has given the replay an option, such as `--golden`, for the check that failed in the recorded run.
 * If so, the replay's check decides the verdict.
 */
function isJudgedAnew(reason: Reason, { golden, expectPcr, successCode }: Settings): boolean {
  if (reason === 'golden') return golden !== undefined;
  if (reason === 'pcr') return expectPcr.length > 0;
  return reason === 'debug-exit' && successCode !== undefined;
}

/**
 * Corrects the ending of a replay, which could otherwise be a false pass in two ways. First, reaching the end of a
 * recording stops the guest. That counts as a pass, even if the recorded run timed out there or the file is truncated.
 * Second, a power-off counts as a pass, even if the recorded run failed a check that the replay was not given.
 */
export function replayEnding(
  settings: Settings,
  { complete, failure }: Recording,
  judged: Ending,
  isAtEnd: boolean,
): Ending {
  if (!complete && (judged.verdict === 'pass' || (isAtEnd && judged.reason === 'quit'))) {
    return interrupted(`${settings.replay} is cut short, so how the recorded run ended is unknown`);
  }
  if (!failure || isJudgedAnew(failure.reason, settings)) return judged;
  const hasReachedEnd = judged.reason === 'quit' ? isAtEnd : judged.verdict === 'pass' && judged.reason !== 'expected';
  if (!hasReachedEnd) return judged;
  const message = `the recorded run ended here: ${failure.message}`;
  if (failure.reason === 'interrupted') return interrupted(message);
  return ending(VERDICTS[failure.reason] ?? 'fail', failure.reason, message);
}
