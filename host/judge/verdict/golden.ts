import { untangledText } from '../console/lines.js';
import { plainText } from '../console/plain-text.js';
import { TRANSCRIPT_LIMIT, type Transcript } from '../console/transcript.js';
import { diffLines } from './diff.js';

/** Masks for text that varies with the build, the seed or the date, even though the guest behaves the same. */
const MASKS: [RegExp, string][] = [
  [/\[ *\d+\.\d{6}\]/g, '[TIME]'],
  [/\baudit\(\d+\.\d+:/g, 'audit(TIME:'],
  [/\b\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?: UTC \(\d+\))?/g, 'TIME'],
  [/\+0x[0-9a-f]{1,4}\/0x[0-9a-f]{1,4}\b/g, '+0xADDR/0xADDR'],
];
/**
 * Matches a word that looks like an address. Eight decimal digits with no leading zero are left out, as they are more
 * likely a count or a date.
 */
const WIDE_NUMBER = /\b(?:0x[0-9a-f]{5,16}|[0-9a-f]{16}|(?![1-9]\d{7})[0-9a-f]{8})\b/gi;
const NUMBER_OR_MASK = new RegExp(`${WIDE_NUMBER.source}|\\b(?:0x)?ADDR\\b`, 'gi');

const isSmall = (word: string): boolean => Number.parseInt(word, 16) < 0x1_0000;
const maskOf = (word: string): string => (/^0x/i.test(word) ? '0xADDR' : 'ADDR');
const withoutNumbers = (line: string): string => line.replace(WIDE_NUMBER, maskOf);

/**
 * Masks a number that looks like an address. One that is small or has only decimal digits is kept, as it may be a
 * zero-padded counter or status.
 */
function maskIfAddress(word: string): string {
  return isSmall(word) || /^\d+$/.test(word) ? word : maskOf(word);
}

/**
 * Normalises the console's text for storing and comparing. Golden files are normalised too when they are read, so a raw
 * log can serve as one.
 */
export function maskedLines(text: string): string[] {
  return MASKS.reduce((sofar, [pattern, mask]) => sofar.replace(pattern, mask), plainText(text))
    .replace(WIDE_NUMBER, maskIfAddress)
    .split('\n')
    .map((line) => line.trimEnd())
    .filter(Boolean);
}

export function goldenText(console: string): string {
  return maskedLines(console)
    .map((line) => `${line}\n`)
    .join('');
}

/** The reason why this run cannot be compared with a golden log, or undefined if it can. */
export function whyNoGolden(transcript: Transcript, screen: string): string | undefined {
  if (transcript.start > 0) return `the console is longer than a golden log may be: ${TRANSCRIPT_LIMIT} characters`;
  if (screen.trim() === '' || transcript.slice(0).trim() !== '') return undefined;
  return 'the guest wrote only to the screen, which a golden log does not hold; check it with --expect';
}

/** Pairs up the numbers and masks of two lines that are otherwise equal. */
function numberPairs(wanted: string, printed: string): [string, string][] {
  const numbers = printed.match(NUMBER_OR_MASK) ?? [];
  return Array.from(wanted.match(NUMBER_OR_MASK) ?? [], (word, index) => [word, numbers[index]]);
}

/**
 * Whether a line of the golden log (`wanted`) matches a line of the console (`printed`). A mask in the golden log
 * matches any number. A mask in the console's line matches any large number, because the address may have had only
 * decimal digits when the golden log was written, and would then not have been masked.
 */
function isSameLine(wanted: string, printed: string): boolean {
  if (wanted === printed) return true;
  const isSame = ([old, fresh]: [string, string]): boolean =>
    old === fresh || old.endsWith('ADDR') || (fresh.endsWith('ADDR') && !isSmall(old));
  return withoutNumbers(wanted) === withoutNumbers(printed) && numberPairs(wanted, printed).every(isSame);
}

/**
 * Returns the console's masked lines if they match the golden log's. They are tried first as printed, and then with
 * kernel messages moved out of the lines that they interrupted.
 */
function matchingLines(wanted: string[], transcript: Transcript): string[] | undefined {
  const ifSame = (lines: string[]): string[] | undefined =>
    lines.length === wanted.length && lines.every((line, index) => isSameLine(wanted[index], line)) ? lines : undefined;
  return ifSame(maskedLines(transcript.slice(0))) ?? ifSame(maskedLines(untangledText(transcript)));
}

export function matchesGolden(golden: string, transcript: Transcript): boolean {
  return matchingLines(maskedLines(golden), transcript) !== undefined;
}

/**
 * Compares the console with a golden log. `diff` is empty if they match. In that case, `unchecked` is the first small
 * zero-padded number on the console that matched only because the golden log has a mask there.
 */
export async function compareWithGolden(
  golden: string,
  transcript: Transcript,
): Promise<{ diff: string[]; unchecked?: string }> {
  const wanted = maskedLines(golden);
  const same = matchingLines(wanted, transcript);
  if (same) {
    const pairs = same.flatMap((line, index) => (line === wanted[index] ? [] : numberPairs(wanted[index], line)));
    const isHidden = ([old, fresh]: [string, string]): boolean =>
      old !== fresh && /^(?:0x)?0/i.test(fresh) && isSmall(fresh);
    return { diff: [], unchecked: pairs.find(isHidden)?.[1] };
  }
  // If a line matches only through a mask, use the golden log's version of it, so that the diff does not list it.
  const byForm = new Map(wanted.map((line) => [withoutNumbers(line), line]));
  const printed = maskedLines(transcript.slice(0)).map((line, index) => {
    const candidates = [wanted[index], byForm.get(withoutNumbers(line))];
    return candidates.find((each) => each !== undefined && isSameLine(each, line)) ?? line;
  });
  const diff = await diffLines(wanted, printed);
  return { diff: diff.length > 0 ? diff : await diffLines(wanted, maskedLines(transcript.slice(0))) };
}
