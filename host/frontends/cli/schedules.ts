/** The messages that the command line prints during and after a search with `--schedules`. */
import { say } from '../../node/streams.js';
import { shellQuote } from '../../options/arguments.js';
import type { SearchOptions } from '../../tools/schedules/search.js';
import { withProgress } from '../terminal/progress.js';

/**
 * Shows the progress of a search. At a terminal it updates one line in place. Elsewhere it prints about ten lines in
 * all.
 */
export function withSearchProgress<Result>(
  search: (onProgress: SearchOptions['onProgress']) => Promise<Result>,
): Promise<Result> {
  const isLive = process.stderr.isTTY && process.env.TERM !== 'dumb';
  return withProgress('schedules', (update) =>
    search((text, isMilestone) => {
      if (isLive || isMilestone) update(text);
    }),
  );
}

/**
 * Prints the command line that repeats one run. It is this process's command line, with `--schedule N` in place of
 * `--schedules RANGE`.
 */
export function sayHowToRepeat(schedule: number, hasInput: boolean, redirection = ''): void {
  const words = process.argv.slice(2);
  const end = words.includes('--') ? words.indexOf('--') : words.length;
  const at = words.slice(0, end).findLastIndex((word) => /^--schedules(=|$)/.test(word));
  // `--schedules` is missing from the command line if it came from an environment variable.
  if (at < 0) {
    say(`to repeat it, give --schedule ${schedule} in place of --schedules`);
    return;
  }
  words.splice(at, words[at] === '--schedules' ? 2 : 1, '--schedule', String(schedule));
  say(
    `to repeat it${hasInput ? ', with the same input' : ''}: ${['zeropage', ...words].map(shellQuote).join(' ')}${redirection}`,
  );
}
