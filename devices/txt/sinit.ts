/**
 * A model of Intel's SINIT module, which runs during a TXT launch. It checks what the loader has prepared, measures the
 * kernel (the MLE, or measured launched environment), and writes the SINIT-to-MLE table in the TXT heap.
 */
import { concat, toHex } from '../../common/bytes.js';
import { readNumber } from '../../common/little-endian.js';
import { GIB, hex, PAGE } from '../../common/numbers.js';
import type { StructValues } from '../../common/struct.js';
import { BANKS } from '../../common/tcg/banks.js';
import { EVENT_TYPES, encodeEvent, encodeLogHeader } from '../../common/tcg/event-log.js';
import {
  END_OF_EXTENSIONS,
  EXTENSIONS,
  extensionHeader,
  heapTable,
  logPointer,
  memoryRecord,
  osSinitData,
  PMR_UNIT,
  sinitMleData,
  TABLE_LENGTH_SIZE,
} from '../../common/txt/heap.js';
import { MAX_MLE_SIZE, mleHeader, readMleHeader, TXT_CAPABILITIES, WAKE_METHODS } from '../../common/txt/mle.js';
import type { GuestMemory } from '../processor.js';
import { DYNAMIC_LAUNCH_PCR } from '../tpm/pcrs.js';
import type { Tpm } from '../tpm/tpm.js';
import { findDmar } from './dmar.js';
import { check } from './failure.js';
import { OLDEST_MLE_VERSION, OS_SINIT_VERSIONS } from './module.js';
import { type MlePages, mleBytes, physicalAddress, walkMlePages } from './page-table.js';

type Request = StructValues<typeof osSinitData>;

interface Span {
  start: number;
  size: number;
}

export interface SinitContext {
  memory: GuestMemory;
  tpm: Tpm;
  heap: Span;
  /** The RAM that the MLE may use. */
  ram: Span[];
  /** What SENTER has hashed into PCR 17. */
  hashed: Uint8Array;
  /** A write to this address wakes the other CPUs, if the loader has chosen MONITOR as the wake-up method. */
  wakeAddress: number;
  /** An injected fault: the log leaves out SHA-1, though the TPM has that bank. */
  logsOneBank: boolean;
  trace?(line: string): void;
}

export interface Launch {
  /**
   * The physical addresses of the MLE's entry point, of its page table, and of the structure in the TXT heap that
   * locates the event log.
   */
  entry: number;
  pageTable: number;
  logPointer: number;
  wakesByMonitor: boolean;
}

const TABLE_NAMES = ['BIOS', 'OS-to-MLE', 'OS-to-SINIT'];
const ANY_WAKE = WAKE_METHODS.getsec | WAKE_METHODS.monitor;

/** Throws a `LaunchFailure` if any check fails. */
export function runSinit(context: SinitContext): Launch {
  const { memory, trace } = context;
  const table = findOsSinitTable(context);
  const request = osSinitData.read(memory.read(table.start, osSinitData.size));
  checkRequest(request);
  const mle = walkMlePages(memory, request.pageTable, request.mleSize);
  checkProtection(context, request, mle);
  const entry = readEntry(memory, request, mle);
  trace?.(`SINIT: the MLE has ${request.mleSize} bytes at ${hex(mle.pages[0])}, and its entry at ${hex(entry)}`);
  trace?.(
    `SINIT: the PMRs cover ${hex(request.lowPmrSize)} bytes at ${hex(request.lowPmrBase)}, ` +
      `and ${hex(request.highPmrSize)} at ${hex(request.highPmrBase)}`,
  );

  const pointer = findLogPointer(memory, table);
  measure(context, pointer, mleBytes(memory, mle, request.mleSize));
  const wakesByMonitor = (request.capabilities & WAKE_METHODS.monitor) !== 0;
  reportToMle(context, table.start + table.size, request.rsdp, wakesByMonitor);
  return { entry, pageTable: request.pageTable, logPointer: pointer, wakesByMonitor };
}

function findOsSinitTable({ memory, heap }: SinitContext): Span {
  let table = { start: heap.start, size: 0 };
  for (const name of TABLE_NAMES) {
    const at = table.start + table.size;
    const length = readNumber(memory.read(at, TABLE_LENGTH_SIZE), 0, TABLE_LENGTH_SIZE);
    const fits = length >= TABLE_LENGTH_SIZE && at + length <= heap.start + heap.size;
    check(fits, 'heap', `the ${name} table has the length ${hex(length)}`);
    table = { start: at + TABLE_LENGTH_SIZE, size: length - TABLE_LENGTH_SIZE };
  }
  check(table.size >= osSinitData.size, 'heap', `the OS-to-SINIT table has only ${table.size} bytes`);
  return table;
}

function checkRequest({ version, capabilities, policySize, mleSize }: Request): void {
  const { oldest, newest } = OS_SINIT_VERSIONS;
  check(version >= oldest && version <= newest, 'osSinitData', `its version is ${version}`);
  const wake = capabilities & ANY_WAKE;
  check(wake !== 0 && wake !== ANY_WAKE, 'osSinitData', 'it does not choose exactly one way to wake the other CPUs');
  check(capabilities & TXT_CAPABILITIES.TCG_EVENT_LOG, 'osSinitData', "it does not choose the TCG's log format");
  check(policySize === 0, 'osSinitData', 'it has a launch control policy, which this model cannot apply');
  check(mleSize > 0 && mleSize <= MAX_MLE_SIZE, 'osSinitData', `the MLE has ${mleSize} bytes, of at most 128 MiB`);
}

/**
 * Checks that the low protected memory range (PMR) shields the MLE and its page table from DMA, and that the MLE's
 * pages are usable RAM.
 */
function checkProtection({ ram }: SinitContext, request: Request, { pages }: MlePages): void {
  const { lowPmrBase, lowPmrSize, highPmrBase, highPmrSize, pageTable } = request;
  const isAligned = [lowPmrBase, lowPmrSize, highPmrBase, highPmrSize].every((value) => value % PMR_UNIT === 0);
  check(isAligned, 'pmr', 'a base or a size is no multiple of 2 MiB');
  check(lowPmrBase + lowPmrSize <= 4 * GIB, 'pmr', 'the low one ends above 4 GiB');
  check(highPmrSize === 0 || highPmrBase >= 4 * GIB, 'pmr', 'the high one starts below 4 GiB');
  const end = pages[pages.length - 1] + PAGE;
  const span = `${hex(pageTable)} to ${hex(end)}`;
  const isCovered = pageTable >= lowPmrBase && end <= lowPmrBase + lowPmrSize;
  check(isCovered, 'pmr', `the low one does not cover the MLE and its page table, ${span}`);
  const stray = pages.find((page) => !ram.some(({ start, size }) => page >= start && page < start + size));
  check(stray === undefined, 'pageTable', `the page at ${hex(stray ?? 0)} is not usable RAM`);
}

/** Checks the MLE's header, and returns the physical address of its entry point. */
function readEntry(memory: GuestMemory, request: Request, mle: MlePages): number {
  const isInside = (linear: number, size: number): boolean =>
    linear >= mle.first && linear + size <= mle.first + request.mleSize;
  check(isInside(request.mleHeader, mleHeader.size), 'mleHeader', `${hex(request.mleHeader)} is outside the MLE`);
  // The header may span two pages that are not physically contiguous.
  const byteAt = (index: number): number => memory.read(physicalAddress(mle, request.mleHeader + index), 1)[0];
  const header = readMleHeader(Uint8Array.from({ length: mleHeader.size }, (_, index) => byteAt(index)));
  check(header, 'mleHeader', `its UUID is not at ${hex(request.mleHeader)}`);
  check(header.version >= OLDEST_MLE_VERSION, 'mleHeader', `its version is ${hex(header.version)}`);
  check(header.firstPage === mle.first, 'mleHeader', `its first page is not the page table's, ${hex(mle.first)}`);
  check(isInside(header.entry, 1), 'mleHeader', `its entry point, ${hex(header.entry)}, is outside the MLE`);
  const canWake = header.capabilities & request.capabilities & ANY_WAKE;
  check(canWake, 'mleHeader', 'it lacks the way to wake the other CPUs that the loader has chosen');
  return physicalAddress(mle, header.entry);
}

function findLogPointer(memory: GuestMemory, table: Span): number {
  const end = table.start + table.size;
  for (let at = table.start + osSinitData.size; ; ) {
    const { type, size } = extensionHeader.read(memory.read(at, extensionHeader.size));
    check(size >= extensionHeader.size && at + size <= end, 'heap', `an extension has the size ${hex(size)}`);
    check(type !== EXTENSIONS.end, 'log', 'the OS-to-SINIT table does not say where it is');
    if (type === EXTENSIONS.eventLog && size >= logPointer.size) return at;
    at += size;
  }
}

/**
 * Extends PCR 17 with the MLE's digests, and starts the event log with two events: what SENTER measured, and the MLE.
 */
function measure(context: SinitContext, pointerAddress: number, mle: Iterable<Uint8Array>): void {
  const { memory, tpm, hashed } = context;
  const pointer = logPointer.read(memory.read(pointerAddress, logPointer.size));
  const banks = BANKS.slice(context.logsOneBank ? 1 : 0);
  const digests = tpm.hash(mle);
  const pcr = DYNAMIC_LAUNCH_PCR;
  const log = concat([
    encodeLogHeader(banks, 64),
    encodeEvent({ pcr, type: EVENT_TYPES.TXT_HASH_START, digests: tpm.hash([hashed]), data: hashed }, banks),
    encodeEvent({ pcr, type: EVENT_TYPES.TXT_MLE_HASH, digests, data: new Uint8Array() }, banks),
  ]);
  const { address, capacity } = pointer;
  check(capacity >= log.length, 'log', `it has room for ${capacity} bytes, and SINIT needs ${log.length}`);
  check(address < 4 * GIB && memory.contains(address, capacity), 'log', `${hex(address)} is not RAM below 4 GiB`);

  tpm.measure(pcr, digests, 'the MLE');
  context.trace?.(`SINIT: the MLE measures sha256:${toHex(digests.sha256)}; the log is at ${hex(address)}`);
  memory.write(address, log);
  memory.write(pointerAddress, logPointer.encode({ ...pointer, first: 0, next: log.length }));
}

/** Writes the SINIT-to-MLE table, which is the fourth table in the heap. */
function reportToMle(context: SinitContext, address: number, rsdp: number, wakesByMonitor: boolean): void {
  const { memory, heap, ram } = context;
  const records = concat(ram.map((span) => memoryRecord.encode(span)));
  const dmar = findDmar(memory, rsdp) ?? new Uint8Array();
  const memoryRecordOffset = TABLE_LENGTH_SIZE + sinitMleData.size + END_OF_EXTENSIONS.length;
  const fields = sinitMleData.encode({
    version: 9,
    wakeAddress: wakesByMonitor ? context.wakeAddress : 0,
    memoryRecordCount: ram.length,
    memoryRecordOffset,
    dmarSize: dmar.length,
    dmarOffset: dmar.length && memoryRecordOffset + records.length,
  });
  const table = heapTable(fields, END_OF_EXTENSIONS, records, dmar);
  check(address + table.length <= heap.start + heap.size, 'heap', 'there is no room for the SINIT-to-MLE table');
  memory.write(address, table);
}
