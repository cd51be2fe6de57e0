/** The measurement policy: what the launched kernel is to hash, and into which PCR. The order is GRUB's. */
import { PAGE } from '../../common/numbers.js';
import type { Range } from '../memory-map.js';
import { ITEM_TYPES, type PolicyItem } from './slrt.js';

/** Code is measured into PCR 17, and configuration into PCR 18. */
const PCR = { code: 17, configuration: 18 } as const;
/** This flag means that the kernel works out the item's size by itself. */
const IMPLICIT_SIZE = 2;
const NOTHING: Range = { start: 0, size: 0 };

/** An address of 0, or a missing range, means that the kernel was not given that item. */
export interface Measured {
  bootParams: number;
  setupData?: number;
  commandLine?: Range;
  memoryMap?: Range;
  initrd?: Range;
}

/** The number of items is always the same, so that the EFI launch handler can fill them in later, in place. */
export function policyItems(slrt: number, osMle: number, measured: Measured): PolicyItem[] {
  const item = (name: keyof typeof ITEM_TYPES, label: string, { start, size } = NOTHING): PolicyItem => ({
    pcr: name === 'initrd' ? PCR.code : PCR.configuration,
    // The boot_params item keeps its type even with no address, because an EFI stub looks for that item in order to
    // store the address of boot_params in it.
    type: start || name === 'bootParams' ? ITEM_TYPES[name] : ITEM_TYPES.unused,
    flags: ['slrt', 'setupData', 'osMle'].includes(name) ? IMPLICIT_SIZE : 0,
    address: start,
    size,
    label,
  });
  return [
    item('slrt', 'SLRT', { start: slrt, size: 0 }),
    item('bootParams', 'boot_params', { start: measured.bootParams, size: PAGE }),
    item('setupData', 'setup_data', { start: measured.setupData ?? 0, size: 0 }),
    item('commandLine', 'command line', measured.commandLine),
    item('memoryMap', 'EFI memory map', measured.memoryMap),
    item('initrd', 'initrd', measured.initrd),
    item('osMle', 'OS-to-MLE table', { start: osMle, size: 0 }),
  ];
}
