/**
 * Finds and decodes the symbol table that a Linux kernel with CONFIG_KALLSYMS keeps in its read-only data. The kernel's
 * scripts/kallsyms.c writes these arrays, each aligned to a word:
 *
 *   count, names, markers, an optional index by name, tokens, the tokens' offsets
 *
 * The symbols' offsets and their base address come before all of these up to Linux 6.3, and after them from 6.4.
 */
import { alignUp } from '../../../common/numbers.js';
import type { KernelSymbol } from '../../judge/report/symbols.js';
import { viewOf, wordAt } from '../../machine/linear-memory.js';

/**
 * The bytes that we search for. Any character that occurs in a name has a token of its own, so every table has the ten
 * digits as consecutive tokens.
 */
export const DIGIT_TOKENS = Buffer.from('0\x001\x002\x003\x004\x005\x006\x007\x008\x009\x00', 'latin1');
const TOKEN_COUNT = 256;
const NAMES_PER_MARKER = 256;
const LONGEST_TOKEN = 128;
const LONGEST_NAME = 512;
const MOST_SYMBOLS = 1_000_000;
const LONGEST_TABLE = 16 << 20;
/** These limits bound the search, because the guest controls the memory that is searched. */
const MOST_TOKEN_TABLES = 16;
const MOST_STEPS = 20_000_000;

interface Tokens {
  texts: string[];
  start: number;
  /** The end of the array of token offsets. */
  end: number;
}

/**
 * Finds the end of the tokens by scanning on from `DIGIT_TOKENS`. The offset array that follows the tokens confirms the
 * match, and locates all the tokens.
 */
function readTokens(memory: Buffer, digits: number): Tokens | undefined {
  const zero = '0'.charCodeAt(0);
  let end = digits;
  for (let token = zero; token < TOKEN_COUNT && end > 0; token++) end = memory.indexOf(0, end) + 1;
  for (const index of [alignUp(end, 4), alignUp(end, 8)]) {
    if (end === 0 || index + 2 * TOKEN_COUNT > memory.length) continue;
    const offsets = Array.from({ length: TOKEN_COUNT }, (_, token) => memory.readUInt16LE(index + 2 * token));
    const start = digits - offsets[zero];
    if (start < 0 || offsets[0] !== 0 || offsets[zero + 9] !== offsets[zero] + 18) continue;
    const texts = offsets.map((offset) => memory.toString('latin1', start + offset, start + offset + LONGEST_TOKEN));
    return { texts: texts.map((text) => text.split('\0')[0]), start, end: index + 2 * TOKEN_COUNT };
  }
  return undefined;
}

/** Where the tokens of the name at `at` start and end. A length of 128 or more takes two bytes. */
function nameAt(memory: Buffer, at: number): [number, number] {
  const first = memory[at];
  return first < 0x80 ? [at + 1, at + 1 + first] : [at + 2, at + 2 + (first & 0x7f) + (memory[at + 1] << 7)];
}

/**
 * Searches backwards from the tokens for a count that is followed by that many names, and then by their markers. The
 * markers are the offsets of every 256th name.
 */
function findNames(memory: Buffer, tokens: number): { countAt: number; count: number; start: number } | undefined {
  let steps = 0;
  for (let countAt = alignUp(tokens, 4) - 8; countAt >= Math.max(0, tokens - LONGEST_TABLE); countAt -= 4) {
    const count = memory.readUInt32LE(countAt);
    if (count <= NAMES_PER_MARKER || count > Math.min(MOST_SYMBOLS, (tokens - countAt) / 2)) continue;
    const start = countAt + (memory[countAt + 4] === 0 ? 8 : 4);
    let [at, marker, index] = [start, 0, 0];
    for (; index < count && at < tokens && memory[at] !== 0; index++) {
      if (index === NAMES_PER_MARKER) marker = at - start;
      at = nameAt(memory, at)[1];
    }
    steps += index;
    if (steps > MOST_STEPS) break;
    const hasMarkers = (markers: number): boolean =>
      markers + 8 <= tokens && memory.readUInt32LE(markers) === 0 && memory.readUInt32LE(markers + 4) === marker;
    if (index === count && [alignUp(at, 4), alignUp(at, 8)].some(hasMarkers)) return { countAt, count, start };
  }
  return undefined;
}

/**
 * Reads the symbols' addresses from their offsets. In an x86-64 SMP kernel before 6.15, negative offsets are relative
 * to the base, and positive offsets are the absolute addresses of per-CPU data.
 */
function readAddresses(memory: Buffer, at: number, count: number, word: 4 | 8): bigint[] | undefined {
  const baseAt = alignUp(at + 4 * count, word);
  if (at < 0 || baseAt + word > memory.length) return undefined;
  const base = wordAt(viewOf(memory), baseAt, word);
  const offsets = Array.from({ length: count }, (_, index) => memory.readInt32LE(at + 4 * index));
  const countsDown = offsets[count - 1] < 0;
  const addresses = offsets.map((offset) =>
    countsDown && offset >= 0 ? BigInt(offset) : base + BigInt(countsDown ? -1 - offset : offset),
  );
  const isSorted = addresses.every((address, index) => index === 0 || address >= addresses[index - 1]);
  return isSorted && addresses[0] < addresses[count - 1] ? addresses : undefined;
}

function readTable(memory: Buffer, digits: number, word: 4 | 8): KernelSymbol[] | undefined {
  const tokens = readTokens(memory, digits);
  const names = tokens && findNames(memory, tokens.start);
  if (!tokens || !names) return undefined;
  const { count, countAt } = names;
  const addresses =
    readAddresses(memory, countAt - word - alignUp(4 * count, word), count, word) ??
    readAddresses(memory, alignUp(tokens.end, word), count, word);
  let at = names.start;
  return addresses?.map((address) => {
    const [from, to] = nameAt(memory, at);
    let text = '';
    for (let index = from; index < to && text.length < LONGEST_NAME; index++) text += tokens.texts[memory[index]];
    at = to;
    // The first character is the type, as nm prints it.
    return { name: text.slice(1), address, isCode: /^[tw]/i.test(text) };
  });
}

/** Returns the symbols in order of address, and the offset of `DIGIT_TOKENS`. `bytes` must start on a word boundary. */
export function findKallsyms(bytes: Uint8Array, word: 4 | 8): { symbols: KernelSymbol[]; digits: number } | undefined {
  const memory = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
  let digits = memory.indexOf(DIGIT_TOKENS);
  for (let tries = 0; digits >= 0 && tries < MOST_TOKEN_TABLES; tries++) {
    const symbols = readTable(memory, digits, word);
    if (symbols) return { symbols, digits };
    digits = memory.indexOf(DIGIT_TOKENS, digits + 1);
  }
  return undefined;
}
