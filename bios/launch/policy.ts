/**
 * The measurement policy of Secure Launch: the items that the launched kernel must hash, and the PCR for each. The
 * items are in the order that GRUB uses.
 */
import { PAGE } from '../../common/numbers.js';
import type { Range } from '../memory-map.js';
import { ITEM_TYPES, type PolicyItem } from './slrt.js';

/** Code is measured into PCR 17, and configuration into PCR 18. */
const PCR = { code: 17, configuration: 18 } as const;
/** This flag means that the kernel works out the item's size by itself. */
const IMPLICIT_SIZE = 2;
const NOTHING: Range = { start: 0, size: 0 };

/**
 * Where the items to measure are. An address of 0, or a missing range, means that the kernel was not given that item.
 */
export interface Measured {
  bootParams: number;
  setupData?: number;
  commandLine?: Range;
  memoryMap?: Range;
  initrd?: Range;
}

/**
 * Builds the policy's items. An absent item is listed as unused, so the list always has the same length. That lets the
 * UEFI (bios/uefi/launch.ts) fill in items later, without moving what follows the list in the Secure Launch Resource
 * Table (slrt.ts).
 */
export function policyItems(slrt: number, osMle: number, measured: Measured): PolicyItem[] {
  const item = (name: keyof typeof ITEM_TYPES, label: string, { start, size } = NOTHING): PolicyItem => ({
    pcr: name === 'initrd' ? PCR.code : PCR.configuration,
    // The boot_params item keeps its type even with no address, because the kernel's EFI stub finds the item by its
    // type, and then stores the address of boot_params in it.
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
