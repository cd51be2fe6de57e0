/** The firmware's TCG event log, and the final events table, which repeats the events that come after GetEventLog. */
import { littleEndian } from '../../../common/bytes.js';
import { KIB } from '../../../common/numbers.js';
import { BANKS } from '../../../common/tcg/banks.js';
import { encodeEvent, encodeLogHeader, type Measurement } from '../../../common/tcg/event-log.js';
import type { Tpm } from '../../../devices/tpm/tpm.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import { MemoryType } from '../memory/pages.js';
import { reservePages } from '../startup/memory.js';
import { Refusal } from '../status.js';
import { setConfigurationTable } from '../tables.js';

export const LOG_SIZE = 256 * KIB;
const FINAL_EVENTS_VERSION = 1;
/** The final events table starts with a 64-bit version and a 64-bit number of events. */
const FINAL_HEADER_SIZE = 16;

export interface LogState {
  address: number;
  size: number;
  /** The offset of the last record. */
  last: number;
  isTruncated: boolean;
  final: { address: number; size: number; count: number; isStarted: boolean };
}

/** Returns the TPM and the log, or refuses the call on a machine that has no TPM. */
export function measuredBoot({ platform: { tpm }, state: { eventLog: log } }: Efi): { tpm: Tpm; log: LogState } {
  if (!tpm || !log) throw new Refusal('UNSUPPORTED');
  return { tpm, log };
}

export function startLog(efi: Efi, tpm: Tpm): void {
  const header = encodeLogHeader(BANKS, efi.bits);
  const address = reservePages(efi, MemoryType.BootServicesData, LOG_SIZE);
  const finalAddress = reservePages(efi, MemoryType.AcpiNvs, LOG_SIZE);
  efi.platform.memory.write(address, header);
  efi.platform.memory.write(finalAddress, littleEndian(FINAL_EVENTS_VERSION, 8));
  setConfigurationTable(efi, GUIDS.Tcg2FinalEvents, finalAddress);
  tpm.firmwareLog.push(header);
  const final = { address: finalAddress, size: FINAL_HEADER_SIZE, count: 0, isStarted: false };
  efi.state.eventLog = { address, size: header.length, last: 0, isTruncated: false, final };
}

/**
 * Logs an event, or returns false if it does not fit. Later events are then dropped too, even smaller ones, so that the
 * log has no gaps.
 */
export function logEvent(efi: Efi, event: Measurement): boolean {
  const { tpm, log } = measuredBoot(efi);
  const { memory } = efi.platform;
  const record = encodeEvent(event);
  log.isTruncated ||= log.size + record.length > LOG_SIZE;
  if (log.isTruncated) {
    efi.warn(`the event log is full at ${LOG_SIZE / KIB} KiB, so it no longer accounts for the PCRs`);
    return false;
  }
  memory.write(log.address + log.size, record);
  log.last = log.size;
  log.size += record.length;
  tpm.firmwareLog.push(record);

  const { final } = log;
  if (final.isStarted) {
    memory.write(final.address + final.size, record);
    final.size += record.length;
    memory.write(final.address + 8, littleEndian(++final.count, 8));
  }
  return true;
}
