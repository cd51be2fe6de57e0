import { untangledText } from '../console/lines.js';
import { plainText } from '../console/plain-text.js';
import { TRANSCRIPT_LIMIT, type Transcript } from '../console/transcript.js';
import { diffLines } from './diff.js';

/** Masks for text that varies with the build, the seed or the date, even though the guest behaves the same. */
const MASKS: [RegExp, string][] = [
  [/\[ *\d+\.\d{6}\]/g, '[TIME]'],
  [/\baudit\(\d+\.\d+:/g, 'audit(TIME:'],
  [/\b\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d+)?(?: UTC \(\d+\))?/g, 'TIME'],
  [/\b0x[0-9a-f]{5,16}\b/gi, '0xADDR'],
  [/\+0x[0-9a-f]{1,4}\/0x[0-9a-f]{1,4}\b/g, '+0xADDR/0xADDR'],
  // A word of 8 or 16 hex digits is an address. But 8 decimal digits with no leading zero are likely a count or date.
  [/\b(?:[0-9a-f]{16}|(?![1-9]\d{7})[0-9a-f]{8})\b/gi, 'ADDR'],
];

/**
 * Normalises a console for storing and comparing. A raw log normalises to the same lines, so it can be a golden file.
 */
export function maskedLines(text: string): string[] {
  const masked = MASKS.reduce((sofar, [pattern, mask]) => sofar.replace(pattern, mask), plainText(text));
  return masked
    .split('\n')
    .map((line) => line.trimEnd())
    .filter(Boolean);
}

export function goldenText(console: string): string {
  return maskedLines(console)
    .map((line) => `${line}\n`)
    .join('');
}

/** Why a golden log cannot judge this run, if it cannot. */
export function whyNoGolden(transcript: Transcript, screen: string): string | undefined {
  if (transcript.start > 0) return `the console is longer than a golden log may be: ${TRANSCRIPT_LIMIT} characters`;
  if (screen.trim() === '' || transcript.slice(0).trim() !== '') return undefined;
  return 'the guest wrote only to the screen, which a golden log does not hold; check it with --expect';
}

/**
 * The diff is empty if the console matches, either as printed or with kernel lines moved out of the program lines that
 * they interrupt.
 */
export async function goldenDiff(golden: string, transcript: Transcript): Promise<string[]> {
  const wanted = maskedLines(golden);
  const printed = maskedLines(transcript.slice(0));
  const isEqual = (lines: string[]): boolean => lines.join('\n') === wanted.join('\n');
  return isEqual(printed) || isEqual(maskedLines(untangledText(transcript))) ? [] : diffLines(wanted, printed);
}
