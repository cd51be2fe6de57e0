/**
 * Our stand-in for Intel's SINIT module. It has the headers that a loader reads (Intel TXT guide, "Authenticated Code
 * Module Format"), but no code. The work of the real module's code is done by sinit.ts.
 */
import { fromHex } from '../../common/bytes.js';
import { ascii, byteArray, struct, u8, u16, u32 } from '../../common/struct.js';
import { BANKS } from '../../common/tcg/banks.js';
import { SINIT_SIZE } from '../../common/txt/heap.js';
import { TXT_CAPABILITIES } from '../../common/txt/mle.js';

export const CHIPSET = { vendor: 0x8086, device: 0x5a50, revision: 1 };
export const CHIPSET_MODULE = 2;
export const SINIT_CAPABILITIES = Object.values(TXT_CAPABILITIES).reduce((all, bit) => all | bit);
export const OS_SINIT_VERSIONS = { oldest: 6, newest: 7 };
export const OLDEST_MLE_VERSION = 0x2_0000;
/**
 * The GDT inside the module. It is the GDT in use when the MLE (the launched kernel) starts. `code` is the code
 * segment's selector.
 */
export const MODULE_GDT = { offset: 0x600, limit: 23, code: 8 };

const DEBUG_SIGNED = 0x8000;
const KIND_SINIT = 1;
/** The module supports both PCR extend policies, and a discrete TPM 2.0. */
const TPM_CAPABILITIES = 0b1011;

/** The module's header. Its lengths and sizes are in units of 32-bit words. */
export const moduleHeader = struct({
  type: u16(0),
  headerLength: u32(4),
  flags: u16(14),
  vendor: u32(16),
  date: u32(20),
  size: u32(24),
  gdtLimit: u32(40),
  gdtBase: u32(44),
  selector: u32(48),
  keySize: u32(120),
  scratchSize: u32(124),
});
const [HEADER_WORDS, KEY_WORDS, SCRATCH_WORDS] = [161, 64, 143];

/** The information table. It follows the scratch area, and holds the offsets of three lists. */
const information = struct({
  uuid: byteArray(0, 16),
  kind: u8(16),
  version: u8(17),
  length: u16(18),
  chipsets: u32(20),
  osSinitVersion: u32(24),
  oldestMleVersion: u32(28),
  capabilities: u32(32),
  moduleVersion: u8(36),
  processors: u32(40),
  tpm: u32(44),
});
const LISTS = { chipsets: 0x500, processors: 0x520, tpm: 0x540 };
const chipsetList = struct({ count: u32(0), vendor: u16(8), device: u16(10), revision: u16(12) });
/** The list of supported processors. Its one entry is all zeros, and its zero masks match every processor. */
const processorList = struct({ count: u32(0) });
const tpmList = struct({ capabilities: u32(0), count: u16(4), first: u16(6), second: u16(8) });
const notice = struct({ text: ascii(0x700, 64) });

export function sinitModule(): Uint8Array {
  const bytes = new Uint8Array(SINIT_SIZE);
  moduleHeader.write(bytes, {
    type: CHIPSET_MODULE,
    headerLength: HEADER_WORDS,
    flags: DEBUG_SIGNED,
    vendor: CHIPSET.vendor,
    date: 0x2026_0101,
    size: SINIT_SIZE / 4,
    gdtLimit: MODULE_GDT.limit,
    gdtBase: MODULE_GDT.offset,
    selector: MODULE_GDT.code,
    keySize: KEY_WORDS,
    scratchSize: SCRATCH_WORDS,
  });
  const facts = {
    uuid: fromHex('aa3ac07f a746 db18 2eac 698f8d417f5a'),
    kind: KIND_SINIT,
    version: 6,
    length: information.size,
    osSinitVersion: OS_SINIT_VERSIONS.newest,
    oldestMleVersion: OLDEST_MLE_VERSION,
    capabilities: SINIT_CAPABILITIES,
    moduleVersion: 1,
  };
  information.write(bytes, { ...facts, ...LISTS }, 4 * (HEADER_WORDS + SCRATCH_WORDS));
  chipsetList.write(bytes, { count: 1, ...CHIPSET }, LISTS.chipsets);
  processorList.write(bytes, { count: 1 }, LISTS.processors);
  const banks = { count: BANKS.length, first: BANKS[0].id, second: BANKS[1].id };
  tpmList.write(bytes, { capabilities: TPM_CAPABILITIES, ...banks }, LISTS.tpm);
  bytes.set(fromHex('ffff0000 009bcf00 ffff0000 0093cf00'), MODULE_GDT.offset + MODULE_GDT.code);
  notice.write(bytes, { text: 'A model of SINIT for testing. It gives no security.' });
  return bytes;
}
