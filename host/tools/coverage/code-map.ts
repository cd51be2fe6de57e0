/**
 * Finds the ELF file and the offset that a running instruction comes from, by comparing its page of memory with the
 * files. Addresses alone are not enough: setup code is linked at 0, the decompressor moves itself, KASLR moves the
 * kernel, and each stage may reuse the memory of the previous stage.
 */
import { alignUp, PAGE } from '../../../common/numbers.js';
import type { CodeFile } from './code-file.js';

/** A part of a page of memory that holds code from one ELF file. */
export interface Span {
  /** The index of the ELF file in the `files` of `CodeMap`. */
  file: number;
  /** The span's start and end, as offsets in the page. */
  from: number;
  to: number;
  /** Adding this to an offset in the page gives the offset in the file's code. */
  shift: number;
}

interface Match {
  spans: Span[];
  /** How many bytes were compared, and how many of those were equal. */
  compared: number;
  equal: number;
}

interface Page {
  /** The page's content when it was compared. */
  copy: Int32Array;
  /** The page's matches, with the best first. */
  matches: Match[];
  /**
   * True once the files have been searched for this page. Until then, the page has been compared with each file only at
   * the load addresses where that file has already been found.
   */
  isSearched: boolean;
}

/**
 * The fraction of bytes that must be equal for a match. `SHARE_TO_DISCOVER` applies at a new load address. The lower
 * `SHARE_TO_CONFIRM` applies at a load address that is already known from other pages. It allows for the many bytes
 * that are changed by relocations and by a kernel's self-patching. Unrelated code has about 5% in common.
 */
const SHARE_TO_DISCOVER = 0.5;
const SHARE_TO_CONFIRM = 0.25;
/**
 * A matching page is checked in chunks of `CHUNK` bytes. A chunk with a smaller fraction of equal bytes than this is
 * taken to have been replaced by other code.
 */
const SHARE_OF_CHUNK = 0.125;
const CHUNK = 64;
/**
 * A match at a new load address needs at least this many equal bytes, as fewer could be chance. This does not apply if
 * the code runs at the address that it was linked for.
 */
const BYTES_TO_DISCOVER = 24;
const GUESSES_PER_PAGE = 3;
const MOST_SLIDES = 16;
const MOST_PAGES = 16_384;
/**
 * A page is compared with the files again if it has changed near the instruction that is being looked up. This many
 * bytes around the instruction are checked for a change.
 */
const WINDOW = 32;

/**
 * For each byte value, whether it is compared. Zero, NOP and INT3 are left out, as they pad the gaps in every program.
 */
const IS_COMPARED = Uint8Array.from({ length: 256 }, (_, byte) => Number(![0, 0x90, 0xcc].includes(byte)));

/**
 * Compares at most `CHUNK` bytes of a page with the file's code. Returns the number of compared bytes in bits 8 to 15,
 * and the number of equal bytes in bits 0 to 7. The loop has no branches, as it runs for every byte of executed code.
 */
function compareChunk(page: Uint8Array, code: Uint8Array, from: number, to: number, shift: number): number {
  let counts = 0;
  for (let at = from; at < to; at++) {
    const inPage = page[at];
    const inFile = code[at + shift];
    const isEqual = ((inPage ^ inFile) - 1) >>> 31;
    counts += -(IS_COMPARED[inPage] & IS_COMPARED[inFile]) & (0x100 | isEqual);
  }
  return counts;
}

const pageOf = (linear: bigint): bigint => BigInt.asUintN(64, linear & ~BigInt(PAGE - 1));

/** Sorts the best match first. A match scores one point for each equal byte, and loses one for each different byte. */
const byQuality = (a: Match, b: Match): number => 2 * b.equal - b.compared - (2 * a.equal - a.compared);

function spanAt({ matches }: Page, offset: number, share: number): Span | undefined {
  for (let index = 0; index < matches.length; index++) {
    const { spans, equal, compared } = matches[index];
    if (equal < compared * share) continue;
    for (let at = 0; at < spans.length; at++) if (offset >= spans[at].from && offset < spans[at].to) return spans[at];
  }
  return undefined;
}

export class CodeMap {
  /** For each file, the slides (load address minus link address) at which it has been found, the latest first. */
  readonly #slides: bigint[][];
  /** The compared pages, keyed by the index of their first word in `#words`. */
  readonly #pages = new Map<number, Page>();
  readonly #words: Int32Array;

  /** `memory` is the Wasm memory. */
  constructor(
    private readonly files: readonly CodeFile[],
    memory: Uint8Array,
  ) {
    this.#slides = files.map(() => []);
    this.#words = new Int32Array(memory.buffer);
  }

  /** Finds the span that holds an instruction, given its address in the Wasm memory and its linear address. */
  find(address: number, linear: bigint): Span | undefined {
    const offset = address & (PAGE - 1);
    const firstWord = (address - offset) / 4;
    let page = this.#pages.get(firstWord);
    if (!page || this.#hasChanged(page.copy, firstWord, offset)) page = this.#identify(firstWord, pageOf(linear));
    const sure = spanAt(page, offset, SHARE_TO_DISCOVER);
    if (sure) return sure;
    if (!page.isSearched) this.#search(page, pageOf(linear));
    return spanAt(page, offset, SHARE_TO_CONFIRM);
  }

  #hasChanged(copy: Int32Array, firstWord: number, offset: number): boolean {
    const from = Math.min(Math.max(offset - WINDOW / 2, 0), PAGE - WINDOW) >> 2;
    for (let word = from; word < from + WINDOW / 4; word++)
      if (copy[word] !== this.#words[firstWord + word]) return true;
    return false;
  }

  #identify(firstWord: number, linear: bigint): Page {
    const copy = this.#words.slice(firstWord, firstWord + PAGE / 4);
    const bytes = new Uint8Array(copy.buffer);
    const known = this.#slides.flatMap((slides, file) =>
      slides.map((slide) => this.#compare(bytes, file, linear - slide)),
    );
    const page = { copy, matches: known.filter(({ equal }) => equal > 0).sort(byQuality), isSearched: false };
    if (this.#pages.size === MOST_PAGES) this.#pages.clear();
    this.#pages.set(firstWord, page);
    return page;
  }

  #search(page: Page, linear: bigint): void {
    const bytes = new Uint8Array(page.copy.buffer);
    page.matches.push(...this.files.flatMap((_, file) => this.#discover(bytes, file, linear)));
    page.matches.sort(byQuality);
    page.isSearched = true;
  }

  /** Looks for the page in a file, at slides that are not known yet. */
  #discover(page: Uint8Array, file: number, linear: bigint): Match[] {
    const slides = this.#slides[file];
    const found: Match[] = [];
    for (const address of [linear, ...this.files[file].guessAddresses(page, GUESSES_PER_PAGE)]) {
      if (slides.includes(linear - address)) continue;
      const match = this.#compare(page, file, address);
      const least = address === linear ? 1 : BYTES_TO_DISCOVER;
      if (match.equal < Math.max(least, match.compared * SHARE_TO_DISCOVER)) continue;
      found.push(match);
      slides.unshift(linear - address);
      slides.splice(MOST_SLIDES);
    }
    return found;
  }

  /** Compares a page with the code that a file has at a link-time address. */
  #compare(page: Uint8Array, file: number, address: bigint): Match {
    const { bytes } = this.files[file];
    const match: Match = { spans: [], compared: 0, equal: 0 };
    for (const section of this.files[file].sections) {
      const start = Number(section.address - address);
      const [from, to] = [Math.max(start, 0), Math.min(start + section.size, PAGE)];
      if (from >= to) continue;
      const shift = section.offset - start;
      for (let at = from; at < to; ) {
        const chunk = at;
        at = Math.min(to, alignUp(chunk + 1, CHUNK));
        const counts = compareChunk(page, bytes, chunk, at, shift);
        const compared = counts >> 8;
        const equal = counts & 0xff;
        match.compared += compared;
        match.equal += equal;
        if (compared >= CHUNK / 4 && equal < compared * SHARE_OF_CHUNK) continue;
        const last = match.spans.at(-1);
        if (last?.to === chunk && last.shift === shift) last.to = at;
        else match.spans.push({ file, from: chunk, to: at, shift });
      }
    }
    return match;
  }
}
