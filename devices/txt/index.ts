/** Intel TXT as one device: the chipset's registers, and what GETSEC does with them. */
import { deviceType, flag, optional, physicalAddress } from '../device-type.js';
import type { Processors } from '../processor.js';
import { Tis } from '../tpm/tis.js';
import { REGISTER, SPACE_SIZE, TxtChipset } from './chipset.js';
import type { SmxProcessor } from './cpu-state.js';
import { DMAR_BODY } from './dmar.js';
import { Smx } from './getsec.js';

export interface TxtWiring {
  /** `processor` is the running CPU, and `processors` gives access to all CPUs. */
  readonly processor: SmxProcessor;
  readonly processors: Processors;
  txtReset(errorCode: number, detail?: string): void;
}

export interface Txt {
  chipset: TxtChipset;
  smx: Smx;
}

export const intelTxt = deviceType({
  properties: {
    address: physicalAddress,
    expectsLaunch: optional(flag),
    /** Faults that the user can inject, to test a kernel's error handling. */
    lacksDmar: optional(flag),
    logsOneBank: optional(flag),
  },
  build(board, { id, address, expectsLaunch, logsOneBank }) {
    const { wiring, config } = board;
    const shared = { memory: () => wiring.memory(), trace: wiring.trace.launch };
    const cpuCount = config.hardware.description.cpus;
    const chipset: TxtChipset = new TxtChipset(
      { ...shared, cpuCount, wake: () => smx.wake('monitor'), reset: wiring.txtReset },
      expectsLaunch === true,
    );
    const tis = board.need(Tis, id);
    tis.isOpen = (locality) => chipset.isLocalityOpen(locality);
    const smx = new Smx(chipset, tis, {
      ...shared,
      cpu: wiring.processor,
      cpus: wiring.processors,
      highRam: config.highRam,
      wakeAddress: address + REGISTER.wake,
      logsOneBank: logsOneBank === true,
    });
    board.mmio.map(id, address, 2 * SPACE_SIZE, board.add(id, chipset));
    board.txt = { chipset, smx };
  },
  acpi: ({ lacksDmar }) => ({ tables: lacksDmar ? [] : [{ signature: 'DMAR', revision: 1, body: DMAR_BODY }] }),
});
