import type { Device, DeviceState } from '../../state.js';
import type { DrivePlace } from '../drive.js';
import type { AtaDevice } from './device.js';

/** The base class of the IDE and AHCI controllers. A unit is a numbered position at which a drive can be connected. */
export abstract class AtaController implements Device {
  readonly units: (AtaDevice | undefined)[];

  constructor(
    readonly place: Omit<DrivePlace, 'unit'>,
    unitCount: number,
  ) {
    this.units = new Array(unitCount).fill(undefined);
  }

  /**
   * Connects a drive while the machine is being built. The controller is reset, so that its registers show the new
   * drive's signature.
   */
  connect(unit: number, device: AtaDevice): void {
    this.units[unit] = device;
    this.reset();
  }

  abstract reset(): void;
  abstract save(): DeviceState;
  abstract load(state: DeviceState): void;
}
