import type { Settings } from './settings.js';

/** Matches text that looks like a regular expression, such as one with `|`, `.*` or `\d`. */
const LOOKS_LIKE_A_REGEX = /\S\|\S|\.[*+]|\\[dswb]|^\^\w|^\/.+\/i$/;

/** Warns of checks that are weaker than they look. */
export function patternWarnings(settings: Settings): string[] {
  return [...regexAsText(settings), ...metByCommandLine(settings)];
}

/**
 * Warns if the expected text is part of the kernel's command line. With `init=/bin/echo hello`, the kernel prints
 * "hello" long before init runs. Text with a `=` gets no warning, as it is probably meant to match the command line.
 */
function metByCommandLine({ expectations, append, cmdline }: Settings): string[] {
  const [text, ...later] = expectations;
  const isMet =
    typeof text === 'string' && later.length === 0 && !text.includes('=') && (cmdline ?? append)?.includes(text);
  return isMet
    ? [`${JSON.stringify(text)} is in the command line, which the kernel prints, so expecting it proves little.`]
    : [];
}

/** `failOn` takes plain text. A regular expression given to it would never match, and the run would pass unchecked. */
function regexAsText({ failOn }: Settings): string[] {
  return failOn
    .filter((pattern) => typeof pattern === 'string' && LOOKS_LIKE_A_REGEX.test(pattern))
    .map(
      (text) =>
        `--fail-on looks for ${JSON.stringify(text)} as plain text, not as a pattern. Give it once for each text.`,
    );
}
