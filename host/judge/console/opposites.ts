/** Recognises a match that the text in front of it turns into its opposite, as "not " does to "ok". */
import { lineMatcher, literalWords, type Pattern } from './search.js';

const NEGATION = /(?:\bnot(?: yet)?|n't)[\s_]+/;
const GOOD_NEWS = /(?:ok|pass|succe|ready|found|present|running|available|valid|active|working|(?!taint)[a-z]{3,}ed\b)/;
const PREFIX = /\b(?:un|in|dis|non-?)/;
/** Pairs of the text before a match and the match, where the first reverses the meaning of the second. */
const CONTRADICTIONS = [
  [NEGATION, GOOD_NEWS],
  [PREFIX, /[a-z]{4}/],
  [/\bbr/, /ok/],
  [/\d/, /\d+(?:%| +[a-z])/],
].map(([before, match]) => [new RegExp(`${before.source}$`, 'i'), new RegExp(`^${match.source}`, 'i')]);
const NEGATED_WORD = new RegExp(`(?<=${NEGATION.source})${GOOD_NEWS.source}`, 'gi');
const PREFIXED_WORD = new RegExp(`(${PREFIX.source})([a-z]{4,})`, 'gi');
/** Matches a count that ends in the digit 0, as in "10 failed" and "100% packet loss". */
const COUNT_OF_TENS = /\b[1-9]\d*0(?=%|\s+[a-z])/gi;
/** Matches a group that captures any text. Its pattern may be meant to read the "not" or the whole count. */
const CAPTURES_ANY = /\((?:\?<\w+>)?(?:\.|\\[wS])/;

/**
 * Whether a regular expression matches the line only through reversed words or the last digit of a count, as
 * /eth0.*(up|ready)/ does in "eth0: not ready". We spoil those, unless the pattern spells them out, and try it again.
 */
function needsReversedText(line: string, pattern: RegExp): boolean {
  const words = literalWords(pattern).map((word) => word.toLowerCase());
  const spoil = (word: string): string => 'x'.repeat(word.length);
  const spoiled = line
    .replace(NEGATED_WORD, (word) => (/ot\b|n't/i.test(pattern.source) ? word : spoil(word)))
    .replace(PREFIXED_WORD, (whole, prefix: string, word: string) => {
      const isAllowedFor = [whole, prefix].some((part) => words.includes(part.toLowerCase()));
      return words.includes(word.toLowerCase()) && !isAllowedFor ? prefix + spoil(word) : whole;
    })
    .replace(COUNT_OF_TENS, (count) =>
      words.includes('0') && !pattern.source.includes(count) ? `${count.slice(0, -1)}1` : count,
    );
  if (spoiled === line) return false;
  const matches = lineMatcher(pattern);
  return matches(line) && !matches(spoiled);
}

/** `before` and `after` are the rest of the match's line. */
export function saysTheOpposite(before: string, match: string, after: string, pattern: Pattern): boolean {
  const text = match.trimStart();
  const head = before + match.slice(0, match.length - text.length);
  // A pattern such as /\d passed/ takes any digit, so the digits before its match change nothing.
  const isAnyDigit = typeof pattern !== 'string' && /^\d/.test(text) && !/^\d/.test(pattern.source);
  if (!isAnyDigit && CONTRADICTIONS.some(([first, second]) => first.test(head) && second.test(text))) return true;
  if (typeof pattern === 'string' || CAPTURES_ANY.test(pattern.source)) return false;
  return needsReversedText(before + match + after, pattern);
}
