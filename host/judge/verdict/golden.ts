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

/** Matches the text before a number that is labelled as a checksum or a test's outcome, as in "crc32 = ". */
const VALUE_LABEL =
  /(?:crc|sum|hash|digest|md5|sha\d*|magic|signature|result|expected|\bgot|\bval(?:ue)?|status|err(?:or|no)s?)(?:\d*c?\b)[\s:=]*(?:is |was )?$/i;
/** Matches a word that names a checksum. Any number after it in the line is taken to be one. */
const CHECKSUM = /\b(?:crc\d*c?|checksum|digest|md5|sha\d+)\b/i;
/** Matches a line that has a word for an address, or a range of numbers as /proc/iomem has. */
const TELLS_OF_ADDRESSES = /\[TIME\]|addr|ptr|pointer|\b(?:at|base|[er]?[isb]p|pc)\b|@|[0-9a-f]{8}-(?:0x)?[0-9a-f]{8}/i;
/** Matches a 64-bit kernel address, or a place where Linux puts a program, its libraries or its stack. */
const PLAINLY_AN_ADDRESS = /^(?:0x)?(?:ffff[0-9a-f]{12}|(?:0000)?(?:5[56]|7[ef])[0-9a-f]{10})$/i;

/**
 * Masks the numbers of a line that may be addresses. One that is small or has only decimal digits is kept, as it may be
 * a zero-padded counter or status. A kernel prints addresses all the time. A program seldom does, and its numbers are
 * more likely the checksums or data that a test is about, so they are masked only if they are plainly addresses.
 */
function maskAddresses(line: string, isFromProgram: boolean): string {
  const mayHaveAddresses = !isFromProgram || TELLS_OF_ADDRESSES.test(line);
  return line.replace(WIDE_NUMBER, (word, offset: number) => {
    if (isSmall(word) || /^\d+$/.test(word)) return word;
    const before = line.slice(Math.max(0, offset - 80), offset);
    const isValue =
      !mayHaveAddresses || VALUE_LABEL.test(before) || (CHECKSUM.test(before) && !/\b(?:at|addr\w*)\W+$/.test(before));
    return isValue && !PLAINLY_AN_ADDRESS.test(word) ? word : maskOf(word);
  });
}

/** The lines that are not blank, with times masked. A golden file is read this way, so a raw log can serve as one. */
function timelessLines(text: string): string[] {
  return MASKS.reduce((sofar, [pattern, mask]) => sofar.replace(pattern, mask), plainText(text))
    .split('\n')
    .map((line) => line.trimEnd())
    .filter(Boolean);
}

/** Normalises the console's text for storing and comparing. `programText` is the part of it that programs printed. */
export function maskedLines(text: string, programText = ''): string[] {
  // A shell's prompt or a printk may share a line with a program's output, so the lines are told apart by their
  // numbers.
  const programNumbers = new Set(programText.match(WIDE_NUMBER));
  const isFromProgram = (line: string): boolean =>
    line.match(WIDE_NUMBER)?.every((word) => programNumbers.has(word)) ?? false;
  return timelessLines(text).map((line) => maskAddresses(line, isFromProgram(line)));
}

/**
 * Under `strict`, a guest that is not Linux is held to the rule for programs, as we do not know what its numbers are.
 */
function consoleLines(transcript: Transcript, strict: boolean, text = transcript.slice(0)): string[] {
  const isAllProgram = strict && !text.includes('Linux version');
  return maskedLines(text, isAllProgram ? text : transcript.slice(0, transcript.end, 'program'));
}

export function goldenText(transcript: Transcript, strict = false): string {
  return consoleLines(transcript, strict)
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
function matchingLines(wanted: string[], transcript: Transcript, strict: boolean): string[] | undefined {
  const ifSame = (lines: string[]): string[] | undefined =>
    lines.length === wanted.length && lines.every((line, index) => isSameLine(wanted[index], line)) ? lines : undefined;
  return (
    ifSame(consoleLines(transcript, strict)) ?? ifSame(consoleLines(transcript, strict, untangledText(transcript)))
  );
}

export function matchesGolden(golden: string, transcript: Transcript, strict = false): boolean {
  return matchingLines(timelessLines(golden), transcript, strict) !== undefined;
}

/**
 * Compares the console with a golden log. `diff` is empty if they match. In that case, `unchecked` is the first number
 * on the console that is no address, and matched only because the golden log has a mask there.
 */
export async function compareWithGolden(
  golden: string,
  transcript: Transcript,
  strict = false,
): Promise<{ diff: string[]; unchecked?: string }> {
  const wanted = timelessLines(golden);
  const same = matchingLines(wanted, transcript, strict);
  if (same) {
    const pairs = same.flatMap((line, index) => (line === wanted[index] ? [] : numberPairs(wanted[index], line)));
    const isHidden = ([old, fresh]: [string, string]): boolean =>
      old !== fresh && !fresh.endsWith('ADDR') && (isSmall(fresh) ? /^(?:0x)?0/i.test(fresh) : /[a-f]/i.test(fresh));
    return { diff: [], unchecked: pairs.find(isHidden)?.[1] };
  }
  // If a line matches only through a mask, use the golden log's version of it, so that the diff does not list it.
  const byForm = new Map(wanted.map((line) => [withoutNumbers(line), line]));
  const printed = consoleLines(transcript, strict).map((line, index) => {
    const candidates = [wanted[index], byForm.get(withoutNumbers(line))];
    return candidates.find((each) => each !== undefined && isSameLine(each, line)) ?? line;
  });
  const diff = await diffLines(wanted, printed);
  return { diff: diff.length > 0 ? diff : await diffLines(wanted, consoleLines(transcript, strict)) };
}
