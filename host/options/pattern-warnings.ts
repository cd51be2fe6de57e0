import type { Settings } from './settings.js';

/** Alternatives, a repeat or a class, as a regular expression has them. */
const LOOKS_LIKE_A_REGEX = /\S\|\S|\.[*+]|\\[dswb]|^\^\w|^\/.+\/i$/;

/** `failOn` takes plain text. A regular expression given to it would never match, and the run would pass unchecked. */
export function patternWarnings({ failOn }: Pick<Settings, 'failOn'>): string[] {
  return failOn
    .filter((pattern) => typeof pattern === 'string' && LOOKS_LIKE_A_REGEX.test(pattern))
    .map(
      (text) =>
        `--fail-on looks for ${JSON.stringify(text)} as plain text, not as a pattern. Give it once for each text.`,
    );
}
