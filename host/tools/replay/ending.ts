import { type Ending, EXIT_STATUS, ending } from '../../judge/result.js';
import type { Recording } from './format.js';

/**
 * How a replay ends, given how it was judged. Reaching the end of a recording stops the guest, which would otherwise
 * count as a pass even where the recorded run timed out there, or where the rest of the file is missing.
 */
export function replayEnding(name: string, { complete, failure }: Recording, judged: Ending, isAtEnd: boolean): Ending {
  if (!complete && (judged.verdict === 'pass' || (isAtEnd && judged.reason === 'quit'))) {
    const message = `${name} is cut short, so how the recorded run ended is unknown`;
    return { ...ending('error', 'interrupted', message), exitStatus: EXIT_STATUS.badInput };
  }
  if (!failure || !isAtEnd || judged.reason !== 'quit') return judged;
  const verdict = failure.reason === 'timeout' ? 'timeout' : 'fail';
  return ending(verdict, failure.reason, `the recorded run ended here: ${failure.message}`);
}
