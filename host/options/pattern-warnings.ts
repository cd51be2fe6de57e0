import { programWords } from './program-words.js';
import type { Settings } from './settings.js';

/** Matches text that looks like a regular expression, such as one with `|`, `.*` or `\d`, or /FAILED/. */
const LOOKS_LIKE_A_REGEX =
  /\S\|\S|\.[*+]|\w\*(?!\*)|\\[dswbnt[\]().]|\[\w\w\]\w|\(\?i\)|\)\?|\[\^?\w-\w|\w\$$|^\^\w|^\/.+\/i$|^\/[^/]*[A-Z][^/]*\/$/;
/** Matches text that looks like a list of words, such as "FAILED, BUG". */
const LOOKS_LIKE_A_LIST = /^[A-Z]\w*:?(?:, ?[A-Z]\w*:?)+$/;

/** Returns warnings about `expect` and `failOn` texts that check less than the user probably thinks. */
export function patternWarnings(settings: Settings): string[] {
  return [
    ...regexAsText(settings),
    ...severalLines(settings),
    ...bracketedWords(settings),
    ...metByCommandLine(settings),
  ];
}

/**
 * Warns if the run expects just one text and that text is part of the kernel's command line. The kernel prints that
 * line, which alone would pass the run. There is no warning for text with a `=`, where such a match is probably
 * intended. There is also none for words that the line passes to a user program such as init (`programWords`), as the
 * judge ignores the kernel's printout of those.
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
 * Warns if a `failOn` text looks like a regular expression or a list. `failOn` takes plain text, so such a text would
 * probably never match.
 */
function regexAsText({ failOn }: Settings): string[] {
  return failOn
    .filter(
      (pattern) => typeof pattern === 'string' && (LOOKS_LIKE_A_REGEX.test(pattern) || LOOKS_LIKE_A_LIST.test(pattern)),
    )
    .map(
      (text) =>
        `--fail-on looks for ${JSON.stringify(text)} as plain text, not as a pattern. Give it once for each text.`,
    );
}

/** Warns if a `failOn` text has several lines. It may well be a list of texts, as `"$(cat list)"` gives one. */
function severalLines({ failOn }: Settings): string[] {
  return failOn
    .filter((pattern) => typeof pattern === 'string' && pattern.trim().includes('\n'))
    .map(
      (text) => `--fail-on looks for the lines of ${JSON.stringify(text)} only in a row. Give it once for each text.`,
    );
}

/** Warns of a regular expression such as `[PASS]`, which matches any one of its letters. */
function bracketedWords({ expectations }: Settings): string[] {
  return expectations
    .filter(
      (pattern) => pattern instanceof RegExp && /(?<!\\)\[ *(?:[A-Z]{2,}|[A-Z]?[a-z]{4,}) *\]/.test(pattern.source),
    )
    .map((pattern) => `in ${pattern}, brackets match any one of the letters inside. For the word, type \\[ and \\].`);
}
