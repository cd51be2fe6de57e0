/** What TPM2_GetCapability reports. */
import { concat } from '../../common/bytes.js';
import { BANKS, PCR_COUNT } from '../../common/tcg/banks.js';
import { ALL_PCRS, attributesOf, encodeSelection, FIRST_UNSAVED_PCR, isDynamic, isUncounted } from './pcrs.js';
import { BUFFER_SIZE, bigEndian, blame, list, MAX_DIGEST_SIZE, RC } from './wire.js';

export const CAPABILITIES = {
  ALGS: 0,
  HANDLES: 1,
  COMMANDS: 2,
  PP_COMMANDS: 3,
  AUDIT_COMMANDS: 4,
  PCRS: 5,
  TPM_PROPERTIES: 6,
  PCR_PROPERTIES: 7,
  ECC_CURVES: 8,
  AUTH_POLICIES: 9,
  ACT: 10,
} as const;

export const NULL_HANDLE = 0x4000_0007;
export const PASSWORD_HANDLE = 0x4000_0009;
/** The top byte of a handle. */
export const HANDLE_TYPES = { pcr: 0, nv: 1, hmac: 2, policy: 3, permanent: 0x40, transient: 0x80, persistent: 0x81 };
export const MAX_EVENT_SIZE = 1024;
/** The manufacturer ID: "ZPG " in ASCII, which is not a registered vendor. */
export const MANUFACTURER = 0x5a50_4720;

const HASH_ALGORITHM = 4;
const PROPERTY_GROUP = 0x100;
const FAMILY = 0x322e_3000;
const LIBRARY_REVISION = 164;

export interface Facts {
  /** Each supported command's code, and its attributes (TPMA_CC). */
  commands: [code: number, attributes: number][];
  /** Whether a Shutdown came before the last Startup. */
  wasOrderly: boolean;
}

/**
 * The items of one capability, in ascending order of key. A guest reads the list in parts, and each request gives the
 * key to start from.
 */
type Items = [key: number, encoded: Uint8Array][];

function properties({ commands, wasOrderly }: Facts): Record<number, number> {
  const [fixed, variable] = [PROPERTY_GROUP, 2 * PROPERTY_GROUP];
  return {
    [fixed + 0]: FAMILY,
    [fixed + 1]: 0, // LEVEL
    [fixed + 2]: LIBRARY_REVISION,
    [fixed + 3]: 75, // DAY_OF_YEAR
    [fixed + 4]: 2021, // YEAR
    [fixed + 5]: MANUFACTURER,
    [fixed + 6]: 0x7a65_726f, // VENDOR_STRING_1: "zero"
    [fixed + 7]: 0x7061_6765, // VENDOR_STRING_2: "page"
    [fixed + 8]: 0,
    [fixed + 9]: 0,
    [fixed + 10]: 0, // VENDOR_TPM_TYPE
    [fixed + 11]: 0x1_0000, // FIRMWARE_VERSION_1
    [fixed + 12]: 0,
    [fixed + 13]: MAX_EVENT_SIZE, // INPUT_BUFFER
    [fixed + 18]: PCR_COUNT,
    [fixed + 19]: PCR_COUNT / 8, // PCR_SELECT_MIN
    [fixed + 30]: BUFFER_SIZE, // MAX_COMMAND_SIZE
    [fixed + 31]: BUFFER_SIZE, // MAX_RESPONSE_SIZE
    [fixed + 32]: MAX_DIGEST_SIZE,
    [fixed + 41]: commands.length, // TOTAL_COMMANDS
    [fixed + 42]: commands.length, // LIBRARY_COMMANDS
    [fixed + 43]: 0, // VENDOR_COMMANDS
    [fixed + 45]: 0, // MODES
    [fixed + 46]: 1024, // MAX_CAP_BUFFER
    [variable + 0]: 0, // PERMANENT: no password is set.
    [variable + 1]: wasOrderly ? 0x8000_0000 : 0, // STARTUP_CLEAR: the TPM has no hierarchies, so none is enabled.
  };
}

function pcrProperties(): Items {
  const tests: [number, (pcr: number) => unknown][] = [
    [0, (pcr) => pcr < FIRST_UNSAVED_PCR],
    ...[0, 1, 2, 3, 4].flatMap((locality): typeof tests => [
      [1 + 2 * locality, (pcr) => (attributesOf(pcr).extend >> locality) & 1],
      [2 + 2 * locality, (pcr) => (attributesOf(pcr).reset >> locality) & 1],
    ]),
    [0x11, isUncounted],
    [0x12, isDynamic],
  ];
  return tests.map(([tag, test]) => [tag, concat([bigEndian(tag, 4), encodeSelection(ALL_PCRS.filter(test))])]);
}

function handles(first: number): Items {
  const type = first >>> 24;
  if (!Object.values(HANDLE_TYPES).includes(type)) throw blame(RC.HANDLE, 'parameter', 2);
  const ofType = [...ALL_PCRS, NULL_HANDLE, PASSWORD_HANDLE].filter((handle) => handle >>> 24 === type);
  return ofType.map((handle) => [handle, bigEndian(handle, 4)]);
}

function itemsOf(capability: number, first: number, facts: Facts): Items {
  switch (capability) {
    case CAPABILITIES.ALGS:
      return BANKS.map(({ id }) => [id, concat([bigEndian(id, 2), bigEndian(HASH_ALGORITHM, 4)])]);
    case CAPABILITIES.HANDLES:
      return handles(first);
    case CAPABILITIES.COMMANDS:
      return facts.commands.map(([code, attributes]) => [code, bigEndian(attributes, 4)]);
    case CAPABILITIES.TPM_PROPERTIES:
      // A response holds the properties of only one group, fixed or variable: the group that `first` is in.
      return Object.entries(properties(facts))
        .filter(([tag]) => Number(tag) >>> 8 === Math.max(first, PROPERTY_GROUP) >>> 8)
        .map(([tag, value]) => [Number(tag), concat([bigEndian(Number(tag), 4), bigEndian(value, 4)])]);
    case CAPABILITIES.PCR_PROPERTIES:
      return pcrProperties();
    case CAPABILITIES.AUTH_POLICIES:
    case CAPABILITIES.ACT:
      if (first >>> 24 !== HANDLE_TYPES.permanent) throw blame(RC.VALUE, 'parameter', 2);
      return [];
    default:
      return [];
  }
}

/**
 * Builds the response's parameters: a flag that more items remain, and at most `count` items from the key `first` on.
 */
export function getCapability(capability: number, first: number, count: number, facts: Facts): Uint8Array {
  const answer = (hasMore: boolean, items: Uint8Array[]): Uint8Array =>
    concat([[Number(hasMore)], bigEndian(capability, 4), list(items)]);
  if (capability === CAPABILITIES.PCRS) {
    if (first !== 0) throw blame(RC.VALUE, 'parameter', 2);
    const banks = BANKS.map(({ id }) => concat([bigEndian(id, 2), encodeSelection(ALL_PCRS)]));
    return count === 0 ? answer(true, []) : answer(false, banks);
  }
  const rest = itemsOf(capability, first, facts).flatMap(([key, encoded]) => (key >= first ? [encoded] : []));
  return answer(rest.length > count, rest.slice(0, count));
}
