/** The UEFI's implementation of the `Firmware` interface. */

import { InputError } from '../../common/input-error.js';
import type { Firmware, FirmwareState, Platform } from '../firmware.js';
import { dispatch } from './call/dispatcher.js';
import { volumeOf } from './disk/volume.js';
import { Efi } from './efi.js';
import { UNSPECIFIED_TIME_ZONE } from './runtime/time.js';
import { powerOn } from './startup/power-on.js';
import type { BootInput, BootState, LastingState } from './state.js';

export interface SavedUefi {
  input: BootInput;
  lasting: LastingState;
  state: BootState;
}

export class Uefi implements Firmware {
  #efi: Efi | undefined;

  constructor(
    private readonly platform: Platform,
    private readonly input: BootInput,
  ) {}

  powerOn(): void {
    this.#efi = powerOn(this.platform, this.input, this.#efi?.lasting ?? this.#firstPowerOn());
  }

  trap(): void {
    dispatch(this.#running);
  }

  save(): FirmwareState {
    const { input, lasting, state, pending } = this.#running;
    if (pending.length > 0) {
      throw new InputError(
        `no snapshot can be taken now: the firmware is in the middle of a call (${pending[0].name}). ` +
          'Take it a little earlier, or once the kernel has started.',
      );
    }
    // The program may be an open file. The saved state has to be plain data.
    const { program: given } = input;
    const isBooting = state.phase === 'boot';
    const program = isBooting && given && typeof given === 'object' ? { name: given.name, bytes: given.bytes } : given;
    const data: SavedUefi = {
      input: isBooting ? { ...input, program } : { ...input, program: null, initrd: null, esp: null },
      ...structuredClone({ lasting, state }),
    };
    return { kind: 'uefi', ram: input.ram, romSize: 0, data };
  }

  load({ data }: FirmwareState): void {
    const { lasting, state } = data as SavedUefi;
    this.#efi = new Efi(this.platform, this.input, structuredClone(lasting), structuredClone(state));
  }

  get #running(): Efi {
    if (!this.#efi) throw new Error('the firmware has been neither powered on nor loaded');
    return this.#efi;
  }

  #firstPowerOn(): LastingState {
    const volume = volumeOf(this.input.esp ?? []);
    return { variables: [], volume, blocks: {}, highCount: 0, timeZone: UNSPECIFIED_TIME_ZONE, daylight: 0 };
  }
}
