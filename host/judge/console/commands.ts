import { lineMatcher, type Pattern } from './search.js';

const SEPARATOR = /[;\n]|\|\||(?<!>)&+/;
/** A redirection of standard output to something other than a device or another stream. */
const TO_A_FILE = /(?<![2-9])>>?\s*(?!\/dev\/(?!null))[^\s&>]/;
const LOOP_OR_FUNCTION = /\b(?:for|while|until)\b.*[;\n]\s*do\b|\w\s*\(\)\s*\{/s;
const CONDITION = /&&|\|\||\b(?:then|case)\b/;

/**
 * Counts the commands of a shell script that spell out the pattern, and so may print it. The count is infinite if a
 * check may run any number of times, as in `for t in a b; do $t && echo OK; done`.
 */
export function countPrinters(script: string, pattern: Pattern): number {
  const matches = lineMatcher(pattern);
  const count = script.split(SEPARATOR).filter((command) => !TO_A_FILE.test(command) && matches(command.trim())).length;
  return count > 0 && CONDITION.test(script) && LOOP_OR_FUNCTION.test(script) ? Number.POSITIVE_INFINITY : count;
}
