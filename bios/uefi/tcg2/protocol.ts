/** EFI_TCG2_PROTOCOL (TCG EFI Protocol Specification, family 2.0). */
import { InputError } from '../../../common/input-error.js';
import { hex, MIB } from '../../../common/numbers.js';
import { struct, u8, u16, u32 } from '../../../common/struct.js';
import { BANKS, type Digests, PCR_COUNT } from '../../../common/tcg/banks.js';
import { EVENT_TYPES } from '../../../common/tcg/event-log.js';
import { buffer, cell32, optional, pointer, self, uint32, uint64 } from '../call/parameters.js';
import { type Steps, service } from '../call/service.js';
import type { Efi } from '../efi.js';
import { GUIDS } from '../guid.js';
import { install } from '../handles/install.js';
import { parsePe } from '../image/pe.js';
import { Refusal } from '../status.js';
import { authenticodeParts } from './authenticode.js';
import { LOG_SIZE, logEvent, measuredBoot, startLog } from './log.js';

const CRYPTO_AGILE_LOG = 2;
/** The bitmap of the active PCR banks: SHA-1 and SHA-256. */
const ACTIVE_BANKS = 0b11;
const EXTEND_ONLY = 1;
const PE_COFF_IMAGE = 0x10;
/** The PCRs that belong to a dynamic launch (Intel TXT). The firmware uses locality 0, which cannot extend them. */
const DYNAMIC_PCRS = { first: 17, last: 22 };
const HASHED_AT_ONCE = MIB;

const capability = struct({
  size: u8(0),
  structureVersion: u16(1),
  protocolVersion: u16(3),
  hashAlgorithms: u32(8),
  logFormats: u32(12),
  hasTpm: u8(16),
  maxCommandSize: u16(18),
  maxResponseSize: u16(20),
  manufacturer: u32(24),
  bankCount: u32(28),
  activeBanks: u32(32),
});
/** Version 1.0 of the structure ends before `bankCount`. */
const OLD_CAPABILITY_SIZE = 28;
const VERSIONS = { old: 0x0001, current: 0x0101 };

const eventHeader = struct({ size: u32(0), headerSize: u32(4), version: u16(8), pcr: u32(10), type: u32(14) });

/** Hashes a guest buffer. It returns to the guest after each piece, so that the run's timeout can interrupt it. */
function* hashBuffer(efi: Efi, address: number, length: number): Steps<Digests> {
  const running = measuredBoot(efi).tpm.startHash();
  for (let done = 0; done < length; done += HASHED_AT_ONCE) {
    if (done > 0) yield { kind: 'pause' };
    running.update(efi.guest.read(address + done, Math.min(HASHED_AT_ONCE, length - done)));
  }
  return running.finish();
}

function imageParts(bytes: Uint8Array): Uint8Array[] {
  try {
    parsePe({ name: 'the image', bytes });
  } catch (error) {
    throw error instanceof InputError ? new Refusal('UNSUPPORTED', error.message) : error;
  }
  return authenticodeParts(bytes);
}

export const TCG2_SERVICES = [
  service('Tcg2.GetCapability', { self, buffer }, (efi, { buffer }) => {
    const { tpm } = measuredBoot(efi);
    const [offered] = efi.guest.read(buffer, 1);
    if (offered < OLD_CAPABILITY_SIZE) {
      efi.guest.writeInteger(buffer, 1, capability.size);
      return 'BUFFER_TOO_SMALL';
    }
    const [size, version] =
      offered < capability.size ? [OLD_CAPABILITY_SIZE, VERSIONS.old] : [capability.size, VERSIONS.current];
    const bytes = capability.encode({
      size,
      structureVersion: version,
      protocolVersion: version,
      hashAlgorithms: ACTIVE_BANKS,
      logFormats: CRYPTO_AGILE_LOG,
      hasTpm: 1,
      maxCommandSize: tpm.bufferSize,
      maxResponseSize: tpm.bufferSize,
      manufacturer: tpm.manufacturer,
      bankCount: BANKS.length,
      activeBanks: ACTIVE_BANKS,
    });
    return efi.guest.write(buffer, bytes.subarray(0, size));
  }),

  service(
    'Tcg2.GetEventLog',
    { self, format: uint32, start: optional(pointer), last: optional(pointer), truncated: optional(pointer) },
    (efi, { format, start, last, truncated }) => {
      const { log } = measuredBoot(efi);
      if (format !== CRYPTO_AGILE_LOG) return 'INVALID_PARAMETER';
      if (start) efi.guest.writeInteger(start, 8, log.address);
      if (last) efi.guest.writeInteger(last, 8, log.address + log.last);
      if (truncated) efi.guest.writeInteger(truncated, 1, Number(log.isTruncated));
      log.final.isStarted = true;
      return 'SUCCESS';
    },
  ),

  service(
    'Tcg2.HashLogExtendEvent',
    { self, flags: uint64, address: uint64, length: uint64, event: buffer },
    function* (efi, { flags, address, length, event }) {
      const { tpm } = measuredBoot(efi);
      const { size, headerSize, pcr, type } = efi.guest.readStruct(eventHeader, event);
      const dataOffset = eventHeader.fields.headerSize.offset + headerSize;
      const isNoAction = type === EVENT_TYPES.EV_NO_ACTION;
      if (size < dataOffset || (!isNoAction && (address === 0 || pcr >= PCR_COUNT))) return 'INVALID_PARAMETER';
      if (!isNoAction && pcr >= DYNAMIC_PCRS.first && pcr <= DYNAMIC_PCRS.last) return 'DEVICE_ERROR';
      const data = efi.guest.read(event + dataOffset, Math.min(size - dataOffset, LOG_SIZE));

      const digests =
        flags & PE_COFF_IMAGE
          ? tpm.hash(imageParts(efi.guest.read(address, length)))
          : yield* hashBuffer(efi, address, length);
      if (isNoAction) for (const digest of Object.values(digests)) digest.fill(0);
      else tpm.measure(pcr, digests, `${length} bytes for an event of type ${hex(type)}`);
      return flags & EXTEND_ONLY || logEvent(efi, { pcr, type, digests, data }) ? 'SUCCESS' : 'VOLUME_FULL';
    },
  ),

  service(
    'Tcg2.SubmitCommand',
    { self, commandSize: uint32, command: buffer, responseSize: uint32, response: buffer },
    (efi, args) => {
      const { tpm } = measuredBoot(efi);
      if (args.commandSize === 0 || args.commandSize > tpm.bufferSize) return 'INVALID_PARAMETER';
      const response = tpm.execute(efi.guest.read(args.command, args.commandSize), 0);
      return response.length > args.responseSize ? 'BUFFER_TOO_SMALL' : efi.guest.write(args.response, response);
    },
  ),

  service('Tcg2.GetActivePcrBanks', { self, banks: cell32 }, (_, { banks }) => banks.set(ACTIVE_BANKS)),

  // The banks cannot be changed, so no request is ever pending.
  service('Tcg2.SetActivePcrBanks', { self, banks: uint32 }, (_, { banks }) => {
    if (banks === 0 || banks & ~ACTIVE_BANKS) return 'INVALID_PARAMETER';
    if (banks !== ACTIVE_BANKS) throw new Refusal('UNSUPPORTED', 'both of the PCR banks are always active');
    return 'SUCCESS';
  }),

  service('Tcg2.GetResultOfSetActivePcrBanks', { self, operation: cell32, response: cell32 }, (_, cells) => {
    cells.operation.set(0);
    cells.response.set(0);
  }),
];

/** Starts the TPM and the event log, and installs the protocol. It does nothing without a TPM. */
export function startMeasuredBoot(efi: Efi): void {
  const { tpm } = efi.platform;
  if (!tpm) return;
  tpm.startUp();
  startLog(efi, tpm);
  install(efi, 0, [[GUIDS.Tcg2, efi.storeInterface(TCG2_SERVICES)]]);
}
