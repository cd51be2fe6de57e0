/**
 * Recognises the echo of a line that a shell does not show exactly as it was typed. A line editor may replace a
 * character that it cannot display, as busybox shows "✓" as "?". It also acts on Tab, Backspace and the arrow keys.
 */

/** Matches an escape sequence, or one character that is not printable ASCII. */
// biome-ignore lint/suspicious/noControlCharactersInRegex: an escape sequence begins with ESC
const ALTERABLE = /\x1b[[O][\d;]*[@-~]|[^ -~]/;
const TRAILING_NON_ASCII = /[^ -~]+$/;

/** Splits text into the runs of printable ASCII, which any shell shows unchanged, and removes their spaces. */
function plainRuns(text: string): string[] {
  return text.split(ALTERABLE).flatMap((run) => run.replaceAll(' ', '') || []);
}

/**
 * Says whether a match at the end of the console's text lies inside the altered echo of the typed `line`, or after it.
 * Returns undefined if there is no such echo. We look for the line's runs of printable ASCII in order, starting where
 * the first run last follows a prompt. Anything may stand between two runs. `shown` is the console's text and `match`
 * is its end, both with their white space removed.
 */
export function placeInAlteredEcho(
  shown: string,
  match: string,
  line: string,
  promptEnd: RegExp,
): 'inside' | 'after' | undefined {
  const [first, ...later] = plainRuns(line);
  const wanted = plainRuns(match).at(-1);
  if (later.length === 0 || wanted === undefined) return undefined;
  let start = shown.lastIndexOf(first);
  while (start > 0 && !promptEnd.test(shown[start - 1])) start = shown.lastIndexOf(first, start - 1);
  if (start <= 0) return undefined;
  let rest = shown.slice(start + first.length).replace(TRAILING_NON_ASCII, '');
  for (const run of later) {
    const at = rest.indexOf(run);
    // If the console has not got past this run, the match is an echo if it is a part of the run.
    if (at < 0 || at + run.length === rest.length)
      return run.includes(wanted) && rest.endsWith(wanted) ? 'inside' : undefined;
    rest = rest.slice(at + run.length);
  }
  return 'after';
}

const lettersOf = (text: string): string => text.toLowerCase().replace(/[^a-z]/g, '');

/**
 * Returns the screen's text with spaces in place of a command behind a prompt, if it has the letters of the typed
 * `line`. A small keyboard driver often lacks Shift, and then shows other symbols and no capitals.
 */
export function blankAlteredEcho(screen: string, line: string): string {
  const letters = lettersOf(line);
  if (letters === '') return screen;
  return screen.replace(/(?<=[#$>%]).+/g, (command) =>
    lettersOf(command) === letters ? ' '.repeat(command.length) : command,
  );
}
