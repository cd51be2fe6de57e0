import type { Device, DeviceState } from '../../state.js';
import type { DrivePlace } from '../drive.js';
import type { AtaDevice } from './device.js';

/** What IDE and AHCI controllers have in common: numbered units, each of which can have a drive. */
export abstract class AtaController implements Device {
  readonly units: (AtaDevice | undefined)[];

  constructor(
    readonly place: Omit<DrivePlace, 'unit'>,
    unitCount: number,
  ) {
    this.units = new Array(unitCount).fill(undefined);
  }

  /**
   * Called while the machine is built. It resets the controller, so that the registers show the new drive's signature.
   */
  connect(unit: number, device: AtaDevice): void {
    this.units[unit] = device;
    this.reset();
  }

  abstract reset(): void;
  abstract save(): DeviceState;
  abstract load(state: DeviceState): void;
}
