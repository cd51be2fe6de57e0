import type { FirmwarePlan } from '../../../bios/firmware.js';
import type { MachineState } from '../../../host/machine/config.js';
import type { Core } from '../../../host/machine/core/core.js';
import { PAGE_SIZE } from '../../../host/machine/core/ram.js';
import { Machine } from '../../../host/machine/machine.js';
import { coreUnderTest } from '../../support/core.js';
import { DEFAULT_HARDWARE } from '../../support/hardware.js';
import type { Engine, Subject } from './bisect.js';

/** A whole machine that runs from power-on, with no input. */
export class BootGuest implements Subject {
  readonly core: Core;
  readonly #machine: Machine;

  constructor(
    private readonly firmware: FirmwarePlan,
    engine: Engine,
    state?: MachineState,
  ) {
    this.#machine = new Machine(
      { module: coreUnderTest(), hardware: DEFAULT_HARDWARE, firmware, engine, seed: 0n },
      { serialOutput() {} },
      state,
    );
    this.core = this.#machine.core;
  }

  runTo(ticks: number, instructionLimit?: number): void {
    this.#machine.run(ticks, instructionLimit);
  }

  fork(): Subject {
    const copy = new BootGuest(this.firmware, 'interpreter', this.#machine.save());
    const { ram } = this.core;
    for (const page of ram.writtenPages()) copy.core.ram.write(page, ram.read(page, PAGE_SIZE));
    return copy;
  }
}
