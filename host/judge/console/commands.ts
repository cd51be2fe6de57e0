import { lineMatcher, type Pattern } from './search.js';

const SEPARATOR = /[;\n]|\|\||(?<!>)&+/;
/** Matches a redirection of standard output to a file or /dev/null, rather than to another device or stream. */
const TO_A_FILE = /(?<![2-9])>>?\s*(?!\/dev\/(?!null))[^\s&>]/;
const LOOP_OR_FUNCTION = /\b(?:for|while|until)\b.*[;\n]\s*do\b|\w\s*\(\)\s*\{/s;
const CONDITION = /&&|\|\||\b(?:then|case)\b/;

/**
 * Counts the commands in a shell script that may print a match of the pattern, because the command's own text matches
 * it. The count is infinite if there is such a command and the script has both a condition and a loop or function, as
 * in `for t in a b; do $t && echo OK; done`, because the command may then run any number of times.
 */
export function countPrinters(script: string, pattern: Pattern): number {
  const matches = lineMatcher(pattern);
  const count = script.split(SEPARATOR).filter((command) => !TO_A_FILE.test(command) && matches(command.trim())).length;
  return count > 0 && CONDITION.test(script) && LOOP_OR_FUNCTION.test(script) ? Number.POSITIVE_INFINITY : count;
}
