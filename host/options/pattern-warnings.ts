import { programWords } from './program-words.js';
import type { Settings } from './settings.js';

/** Matches text that looks like a regular expression, such as one with `|`, `.*` or `\d`. */
const LOOKS_LIKE_A_REGEX = /\S\|\S|\.[*+]|\\[dswb]|^\^\w|^\/.+\/i$/;

/** Warns of checks that are weaker than they look. */
export function patternWarnings(settings: Settings): string[] {
  return [...regexAsText(settings), ...metByCommandLine(settings)];
}

/**
 * Warns if the kernel's printed copy of its command line will match the expected text. Text with a `=` gets no warning,
 * as that match is probably intended. Words meant for a program need no warning, as the judge skips their copy.
 */
function metByCommandLine({ expectations, append, cmdline }: Settings): string[] {
  const [text, ...later] = expectations;
  const isMet =
    typeof text === 'string' && later.length === 0 && !text.includes('=') && (cmdline ?? append)?.includes(text);
  return isMet && !programWords(cmdline ?? append ?? '').some((words) => words.includes(text))
    ? [`${JSON.stringify(text)} is in the command line, which the kernel prints, so expecting it proves little.`]
    : [];
}

/**
 * `failOn` takes plain text. Text that was meant as a regular expression is unlikely to match, so it checks nothing.
 */
function regexAsText({ failOn }: Settings): string[] {
  return failOn
    .filter((pattern) => typeof pattern === 'string' && LOOKS_LIKE_A_REGEX.test(pattern))
    .map(
      (text) =>
        `--fail-on looks for ${JSON.stringify(text)} as plain text, not as a pattern. Give it once for each text.`,
    );
}
