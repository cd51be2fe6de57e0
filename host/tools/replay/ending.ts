import { type Ending, EXIT_STATUS, ending, type Reason } from '../../judge/result.js';
import type { Settings } from '../../options/settings.js';
import type { Recording } from './format.js';

/** Whether the replay has an option of its own that decides anew what made the recorded run fail. */
function isJudgedAnew(reason: Reason, { golden, expectPcr, successCode }: Settings): boolean {
  if (reason === 'golden') return golden !== undefined;
  if (reason === 'pcr') return expectPcr.length > 0;
  return reason === 'debug-exit' && successCode !== undefined;
}

/**
 * How a replay ends, given how it was judged. Reaching the end of a recording stops the guest, which would otherwise
 * count as a pass even where the recorded run timed out there, or where the rest of the file is missing. A
 * power-off would too, where the recorded run failed a check that the replay was not given.
 */
export function replayEnding(
  settings: Settings,
  { complete, failure }: Recording,
  judged: Ending,
  isAtEnd: boolean,
): Ending {
  if (!complete && (judged.verdict === 'pass' || (isAtEnd && judged.reason === 'quit'))) {
    const message = `${settings.replay} is cut short, so how the recorded run ended is unknown`;
    return { ...ending('error', 'interrupted', message), exitStatus: EXIT_STATUS.badInput };
  }
  if (!failure || isJudgedAnew(failure.reason, settings)) return judged;
  const hasReachedEnd = judged.reason === 'quit' ? isAtEnd : judged.verdict === 'pass' && judged.reason !== 'expected';
  if (!hasReachedEnd) return judged;
  const verdict = failure.reason === 'timeout' ? 'timeout' : 'fail';
  return ending(verdict, failure.reason, `the recorded run ended here: ${failure.message}`);
}
