/**
 * Implements `--coverage`. It notes which instructions of the ELF files run, and converts that to coverage of source
 * lines and functions.
 */
import { availableParallelism } from 'node:os';
import { ET, isElfFile, readProgramHeaders, readSymbolTable } from '../../../bios/elf.js';
import type { NamedBytes } from '../../../bios/firmware.js';
import { InputError } from '../../../common/input-error.js';
import { MIB, PAGE } from '../../../common/numbers.js';
import type { Core } from '../../machine/core/core.js';
import { CodeFile } from './code-file.js';
import { CodeMap } from './code-map.js';
import { readLineTable } from './dwarf/line-table.js';
import { BadDwarf } from './dwarf/reader.js';
import { DebugSections } from './dwarf/sections.js';
import { indexOnThread } from './index-thread.js';
import { completeDraft, type Draft, markAsHit } from './lcov.js';
import { type DamagedFile, type DebugInfo, indexLines, type LineIndex, RANGE_WORDS } from './line-index.js';

/**
 * We read DWARF's line programs on another thread only if they have at least this many bytes. Smaller ones are read
 * faster than a thread starts.
 */
const WORTH_A_THREAD = MIB;

interface CoveredFile {
  code: CodeFile;
  info: DebugInfo;
  /** A bit for each byte offset in the file's code. It is set if an instruction that starts there has run. */
  marks: Int32Array;
  hasRun: boolean;
}

function unreadable({ name }: NamedBytes, cause: string): InputError {
  return new InputError(`--coverage cannot read the DWARF of ${name}: ${cause}.`);
}

function openFile(file: NamedBytes): CoveredFile {
  const refuse = (why: string): never => {
    throw new InputError(`--coverage cannot use ${file.name}: ${why}.`);
  };
  if (!isElfFile(file)) refuse('it is not an ELF file. Give --symbols a vmlinux with debug information');
  const { type } = readProgramHeaders(file);
  if (type !== ET.EXEC && type !== ET.DYN)
    refuse('it is a module or an object file, and only linked programs are covered');
  const code = new CodeFile(file);
  if (code.sections.length === 0)
    refuse('it has no code. Give the file from before it was split, or join it with eu-unstrip');
  const sections = new DebugSections(file);
  if (sections.bytes('.debug_line').length === 0)
    refuse('it has no DWARF. Build it with -g, or with CONFIG_DEBUG_INFO');
  const codeSize = code.bytes.length;
  const info = { sections: code.sections, codeSize, table: readLineTable(sections), symbols: readSymbolTable(file) };
  return { code, info, marks: new Int32Array((codeSize >> 5) + 1), hasRun: false };
}

function isAnyMarked(marks: Int32Array, from: number, to: number): boolean {
  let bits = marks[from >> 5] & (-1 << from);
  for (let word = from >> 5; word < to >> 5; bits = marks[++word]) if (bits) return true;
  return (bits & ~(-1 << to)) !== 0;
}

function countHits(draft: Draft, ranges: Int32Array, marks: Int32Array): void {
  for (let at = 0; at < ranges.length; at += RANGE_WORDS) {
    if (isAnyMarked(marks, ranges[at], ranges[at + 1])) markAsHit(draft, ranges[at + 2]);
  }
}

export class Coverage {
  readonly #files: CoveredFile[];
  readonly #index: () => Promise<LineIndex | DamagedFile>;

  /**
   * With `onThread`, the line tables are read while the guest runs. By default that is done if they are large and the
   * host has several cores.
   */
  constructor(files: readonly NamedBytes[], onThread?: boolean) {
    this.#files = files.map((file) => {
      try {
        return openFile(file);
      } catch (error) {
        throw error instanceof BadDwarf ? unreadable(file, error.message) : error;
      }
    });
    const infos = this.#files.map(({ info }) => info);
    const pays = infos.some(({ table }) => table.programs.length >= WORTH_A_THREAD) && availableParallelism() > 1;
    this.#index = ((onThread ?? pays) && indexOnThread(infos)) || (async () => indexLines(infos));
  }

  attach({ observers }: Core): void {
    const files = this.#files;
    const map = new CodeMap(
      files.map(({ code }) => code),
      observers.bytes,
    );
    observers.observeCode({
      hasRun(address, linear) {
        const span = map.find(address, linear);
        if (!span) return true;
        const place = span.shift + (address & (PAGE - 1));
        return (files[span.file].marks[place >> 5] & (1 << place)) !== 0;
      },
      onRun(address, linear) {
        const span = map.find(address, linear);
        if (!span) return;
        const place = span.shift + (address & (PAGE - 1));
        files[span.file].marks[place >> 5] |= 1 << place;
        files[span.file].hasRun = true;
      },
    });
  }

  /** Returns the lcov file's content. Call this once, when the run has ended. */
  async finish(warn: (line: string) => void): Promise<Uint8Array> {
    const index = await this.#index();
    if ('damagedFile' in index) throw unreadable(this.#files[index.damagedFile].code.file, index.cause);
    for (const [number, { code, marks, hasRun }] of this.#files.entries()) {
      if (hasRun) countHits(index.draft, index.ranges[number], marks);
      else warn(`no code of ${code.file.name} ran, so all its lines count as 0. Is it from the build that was booted?`);
    }
    return completeDraft(index.draft);
  }
}
