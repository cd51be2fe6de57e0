import { InputError } from '../../../common/input-error.js';
import { MIB } from '../../../common/numbers.js';
import { BANKS, type BankName, PCR_COUNT } from '../../../common/tcg/banks.js';
import {
  LAUNCH_FAULTS,
  LAUNCH_LAYOUTS,
  LAUNCH_WAKES,
  type LaunchFault,
  type LaunchOptions,
} from '../../../common/txt/options.js';
import type { DeviceDescription, MachineDescription } from '../../../devices/description.js';
import type { MachineDraft } from '../draft.js';
import { FOR_BOOT, FOR_BOOT_AND_RUN, type OptionRow, oneOf, SWITCH } from '../row.js';
import { BadValue, type Reader } from '../values.js';

/** The TPM is at the address that the TCG PC Client profile specifies, on every board. */
const TPM = { type: 'tpm-tis', id: 'tpm', address: 0xfed4_0000 };
const TXT = { type: 'txt', id: 'txt', address: 0xfed2_0000 };
/**
 * The CPU features that a TXT launch needs. Besides SMX, the loader sets MTRRs for SINIT, and the kernel parks the
 * other CPUs in MWAIT and identifies them by their x2APIC IDs.
 */
const TXT_FEATURES = ['smx', 'mtrr', 'monitor', 'x2apic'];
const LEAST_TXT_MEMORY = 4 * MIB;

/** Reads `N=HEX`. The number of digits selects the PCR bank. */
const pcrValue: Reader<{ pcr: number; bank: BankName; value: string }, string> = (given) => {
  const [, pcr, digits] = /^\s*(\d+)\s*=\s*(?:0x)?([\da-f]+)\s*$/i.exec(String(given)) ?? [];
  const bank = BANKS.find(({ size }) => 2 * size === digits?.length)?.name;
  if (!bank || Number(pcr) >= PCR_COUNT) {
    throw new BadValue(`N=HEX: a PCR from 0 to ${PCR_COUNT - 1}, and 40 digits for SHA-1 or 64 for SHA-256`);
  }
  return { pcr: Number(pcr), bank, value: digits.toLowerCase() };
};

function find({ devices }: MachineDescription, { type }: DeviceDescription): DeviceDescription | undefined {
  return devices.find((device) => device.type === type);
}

/** Adds the TXT chipset device, with the TPM and the CPU features that TXT requires. */
function addTxt(draft: MachineDraft): DeviceDescription {
  const { model, features } = draft.cpu;
  const removed = TXT_FEATURES.find((name) => !features.includes(name) && model.split(',').includes(`-${name}`));
  if (removed) throw new InputError(`Intel TXT needs the CPU feature ${removed}, which --cpu has removed.`);
  if (draft.memory < LEAST_TXT_MEMORY) throw new InputError('Intel TXT needs 4 MiB of RAM. Try --memory 4M.');
  draft.cpu = { model, features: [...new Set([...features, ...TXT_FEATURES])] };
  draft.shared(TPM);
  return draft.shared(TXT);
}

interface LaunchSettings {
  description: MachineDescription;
  secureLaunch?: boolean;
  launchLayout?: LaunchOptions['layout'];
  launchWake?: LaunchOptions['wake'];
  launchFault: LaunchFault[];
  expectPcr: unknown[];
  trace: string[];
  restore?: unknown;
}

/** The TXT and launch settings for the firmware. Throws for an option that would have no effect. */
export function launchRequest(settings: LaunchSettings): { txt: boolean; launch?: LaunchOptions } {
  const { description, secureLaunch, launchLayout: layout, launchWake: wake, launchFault: faults } = settings;
  const txt = find(description, TXT) !== undefined;
  // Skip these checks for a restore. The machine then comes from the snapshot, which has not been read yet.
  if (!settings.restore) {
    const tpm = find(description, TPM) !== undefined;
    if (!tpm && settings.expectPcr.length > 0) throw new InputError('--expect-pcr needs --tpm.');
    if (!tpm && settings.trace.includes('tpm')) throw new InputError('--trace tpm needs --tpm.');
    if (!txt && settings.trace.includes('launch'))
      throw new InputError('--trace launch needs --secure-launch or --txt.');
  }
  if (secureLaunch) return { txt, launch: { layout: layout ?? 'v12', ...(wake && { wake }), faults } };
  const stray = (layout && '--launch-layout') || (wake && '--launch-wake') || (faults[0] && '--launch-fault');
  if (stray) throw new InputError(`${stray} needs --secure-launch.`);
  return { txt };
}

const LAUNCH = { commands: FOR_BOOT_AND_RUN, loadsGuest: true, recorded: 'value' } as const;
const OWN_FIRMWARE = { bios: 'only the built-in firmware sets up Intel TXT' };

/** The options for measured boot. */
export const MEASURED_OPTIONS = {
  /** Add a TPM 2.0. The UEFI then measures what it starts, and the result has `measurements`. */
  tpm: {
    ...SWITCH,
    commands: FOR_BOOT_AND_RUN,
    machine: { set: (draft) => void draft.shared(TPM), get: (machine) => find(machine, TPM) !== undefined },
    help: 'a TPM 2.0, into which the UEFI measures the boot',
  },
  /** Add Intel TXT and a TPM, for a boot loader that runs GETSEC[SENTER] itself. */
  txt: {
    ...SWITCH,
    commands: FOR_BOOT,
    excludes: OWN_FIRMWARE,
    machine: { set: (draft) => void addTxt(draft), get: (machine) => find(machine, TXT) !== undefined },
    help: 'Intel TXT and a TPM, for a loader that launches by itself',
  },
  /** Start the kernel by Intel TXT. The run fails if the kernel boots in any other way. */
  secureLaunch: {
    ...SWITCH,
    commands: FOR_BOOT_AND_RUN,
    excludes: OWN_FIRMWARE,
    machine: {
      set(draft) {
        addTxt(draft).expectsLaunch = true;
      },
      get: (machine) => find(machine, TXT)?.expectsLaunch === true,
    },
    help: 'start the kernel by Intel TXT, by --entry 32 or efi',
  },
  /**
   * The layout of the Secure Launch Resource Table (SLRT), named by the version of Linux's Secure Launch patch series.
   * The default, `v12`, also works for v13 to v15.
   */
  launchLayout: {
    ...oneOf(...LAUNCH_LAYOUTS),
    ...LAUNCH,
    help: "the SLRT's layout; v12, the default, serves up to v15",
  },
  launchWake: { ...oneOf(...LAUNCH_WAKES), ...LAUNCH, help: 'how the kernel is to wake the other CPUs' },
  launchFault: {
    ...oneOf(...LAUNCH_FAULTS),
    ...LAUNCH,
    value: 'NAME',
    repeatable: true,
    machine: {
      set(draft, fault: LaunchFault) {
        if (fault === 'no-dmar') addTxt(draft).lacksDmar = true;
        if (fault === 'log-algorithms') addTxt(draft).logsOneBank = true;
      },
    },
    help: `break the launch: ${LAUNCH_FAULTS.join(', ')}`,
  },
  /** What a PCR has to hold when the run ends, as `N=HEX`. */
  expectPcr: {
    value: 'N=HEX',
    read: pcrValue,
    repeatable: true,
    commands: FOR_BOOT,
    outlastsConsole: true,
    help: 'fail unless PCR N ends with this SHA-1 or SHA-256 value',
  },
} as const satisfies Record<string, OptionRow>;
