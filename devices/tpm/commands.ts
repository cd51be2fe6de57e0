/** The commands that the TPM has (TPM 2.0 Library, Part 3). */
import { concat, toHex } from '../../common/bytes.js';
import { hex } from '../../common/numbers.js';
import { BANKS, PCR_COUNT } from '../../common/tcg/banks.js';
import { CAPABILITIES, getCapability, MAX_EVENT_SIZE, NULL_HANDLE } from './capabilities.js';
import { ALL_PCRS, attributesOf, encodeSelection, hash } from './pcrs.js';
import type { Tpm } from './tpm.js';
import { bigEndian, blame, list, MAX_DIGEST_SIZE, RC, type Reader, sized, TpmError } from './wire.js';

export interface Call {
  tpm: Tpm;
  locality: number;
  /** The command's handle, which is a PCR number, or `NULL_HANDLE` if the command has none. */
  pcr: number;
}

/** A command whose parameters have been read and found well-formed. */
interface Prepared {
  /** The command's parameters as text, for the trace. */
  shown?: string;
  /** Returns the response's parameters, if it has any. */
  run(call: Call): Uint8Array | undefined;
}

export interface Command {
  name: string;
  /**
   * Set if the command takes a PCR's handle, with an authorization. If the value is `optional`, the handle may be
   * TPM_RH_NULL.
   */
  handle?: 'required' | 'optional';
  writesNv?: true;
  read(input: Reader): Prepared;
}

export const STARTUP = 0x144;
const STARTUP_TYPES = ['CLEAR', 'STATE'] as const;
/**
 * The most values that PCR_Read returns, which is the capacity of a TPML_DIGEST. The guest has to ask again for more.
 */
const MAX_PCRS_READ = 8;
const WRITES_NV = 1 << 22;
const ONE_HANDLE = 1 << 25;

function requireLocality(allowed: number, locality: number): void {
  if (!((allowed >> locality) & 1)) throw new TpmError(RC.LOCALITY);
}

function readStartupType(input: Reader): (typeof STARTUP_TYPES)[number] {
  return STARTUP_TYPES[input.parameter(() => input.upTo(2, 1))];
}

function readSelection(input: Reader): number[] {
  if (input.number(1) !== PCR_COUNT / 8) throw new TpmError(RC.VALUE);
  const bits = input.bytes(PCR_COUNT / 8);
  return ALL_PCRS.filter((pcr) => (bits[pcr >> 3] >> (pcr & 7)) & 1);
}

export const COMMANDS: Record<number, Command> = {
  316: {
    name: 'PCR_Event',
    writesNv: true,
    handle: 'optional',
    read(input) {
      const data = input.parameter(() => input.sized(MAX_EVENT_SIZE));
      return {
        shown: `${data.length} bytes`,
        run({ tpm, locality, pcr }) {
          const digests = hash([data]);
          if (pcr !== NULL_HANDLE) {
            requireLocality(attributesOf(pcr).extend, locality);
            tpm.extend(pcr, digests);
          }
          return list(BANKS.map(({ id, name }) => concat([bigEndian(id, 2), digests[name]])));
        },
      };
    },
  },
  317: {
    name: 'PCR_Reset',
    writesNv: true,
    handle: 'required',
    read: () => ({
      run({ tpm, locality, pcr }): undefined {
        // Locality 4 is masked out: it can reset PCRs only through the hash sequence of a dynamic launch.
        requireLocality(attributesOf(pcr).reset & 0b1111, locality);
        tpm.resetPcr(pcr);
      },
    }),
  },
  323: {
    name: 'SelfTest',
    writesNv: true,
    read: (input) => ({ shown: input.parameter(() => input.upTo(1, 1)) ? 'full' : '', run: () => undefined }),
  },
  [STARTUP]: {
    name: 'Startup',
    writesNv: true,
    read(input) {
      const type = readStartupType(input);
      return {
        shown: type,
        run({ tpm, locality }): undefined {
          requireLocality(0b01001, locality);
          if (type === 'STATE') {
            if (tpm.resumeLocality === undefined) throw blame(RC.VALUE, 'parameter', 1);
            requireLocality(1 << tpm.resumeLocality, locality);
          }
          tpm.startUp(type, locality);
        },
      };
    },
  },
  325: {
    name: 'Shutdown',
    writesNv: true,
    read(input) {
      const type = readStartupType(input);
      return { shown: type, run: ({ tpm }) => void tpm.shutDown(type) };
    },
  },
  378: {
    name: 'GetCapability',
    read(input) {
      const capability = input.parameter(() => input.upTo(4, CAPABILITIES.ACT));
      const [first, count] = [input.parameter(() => input.number(4)), input.parameter(() => input.number(4))];
      const commands = Object.entries(COMMANDS).map(([code, { handle, writesNv }]): [number, number] => [
        Number(code),
        Number(code) | (handle ? ONE_HANDLE : 0) | (writesNv ? WRITES_NV : 0),
      ]);
      return {
        shown: `${Object.keys(CAPABILITIES)[capability]}, ${hex(first)}, ${count}`,
        run: ({ tpm }) => getCapability(capability, first, count, { commands, wasOrderly: tpm.wasOrderly }),
      };
    },
  },
  379: {
    name: 'GetRandom',
    read(input) {
      const count = input.parameter(() => input.number(2));
      return { shown: `${count} bytes`, run: ({ tpm }) => sized(tpm.randomBytes(Math.min(count, MAX_DIGEST_SIZE))) };
    },
  },
  380: {
    name: 'GetTestResult',
    read: () => ({ run: () => concat([sized(new Uint8Array()), bigEndian(RC.SUCCESS, 4)]) }),
  },
  382: {
    name: 'PCR_Read',
    read(input) {
      const wanted = input.parameter(() => input.bankList((bank) => ({ bank, pcrs: readSelection(input) })));
      return {
        shown: wanted.map(({ bank, pcrs }) => `${bank.name}:${pcrs}`).join(' '),
        run({ tpm }) {
          const values: Uint8Array[] = [];
          const selections = wanted.map(({ bank, pcrs }) => {
            const given = pcrs.slice(0, MAX_PCRS_READ - values.length);
            values.push(...given.map((pcr) => sized(tpm.pcrs[bank.name][pcr])));
            return concat([bigEndian(bank.id, 2), encodeSelection(given)]);
          });
          return concat([bigEndian(tpm.updateCount, 4), list(selections), list(values)]);
        },
      };
    },
  },
  386: {
    name: 'PCR_Extend',
    writesNv: true,
    handle: 'optional',
    read(input) {
      const digests = input.parameter(() => input.bankList(({ name, size }) => ({ name, bytes: input.bytes(size) })));
      return {
        shown: digests.map(({ name, bytes }) => `${name}:${toHex(bytes)}`).join(' '),
        run({ tpm, locality, pcr }): undefined {
          if (pcr === NULL_HANDLE) return;
          requireLocality(attributesOf(pcr).extend, locality);
          for (const { name, bytes } of digests) tpm.extend(pcr, { [name]: bytes });
        },
      };
    },
  },
};
