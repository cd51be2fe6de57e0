/** Recognises a match that the text in front of it turns into its opposite, as "not " does to "ok". */
import type { Pattern } from './search.js';

const GOOD_NEWS =
  /^(?:ok|pass|succe|ready|found|present|running|available|valid|active|working|(?!taint)[a-z]{3,}ed\b)/i;
/** Pairs of the text before a match and the match, where the first reverses the meaning of the second. */
const CONTRADICTIONS: [before: RegExp, match: RegExp][] = [
  [/\bnot(?: yet)?[\s_]+$/i, GOOD_NEWS],
  [/\b(?:un|in|dis|non-?)$/i, /^[a-z]{4}/i],
  [/\bbr$/i, /^ok/i],
];
/** Matches a pattern that begins with a count, as "0 failed" and "0% packet loss" do. */
const COUNT = /^\d+(?:%| +[a-z])/i;
/** Matches the plain words that follow a `.*` or `.+` in a regular expression. */
const AFTER_WILDCARD = /(?<=(?<!\\)\.[*+]\??)\w[\w %]*(?![?*{])/g;

/** `source` is the part of the pattern that has matched `text`. */
function isReversed(before: string, text: string, source: string): boolean {
  if (/\d$/.test(before) && COUNT.test(source)) return true;
  return CONTRADICTIONS.some(([first, second]) => first.test(before) && second.test(text));
}

/** `before` is the part of the match's line in front of the match. */
export function saysTheOpposite(before: string, match: string, pattern: Pattern): boolean {
  if (typeof pattern === 'string') return isReversed(before, match, pattern);
  if (isReversed(before, match, pattern.source)) return true;
  // In /eth0.*ready/, the wildcard may have taken the "not".
  return (pattern.source.match(AFTER_WILDCARD) ?? []).some((words) => {
    const places = Array.from(match.matchAll(new RegExp(words, 'g')), ({ index }) => index);
    return places.length > 0 && places.every((at) => isReversed(before + match.slice(0, at), match.slice(at), words));
  });
}
