/** What a snapshot can hold: JSON values (so only finite numbers), and byte arrays. */
export type PlainData = number | string | boolean | null | Uint8Array | PlainData[] | { [name: string]: PlainData };

export type DeviceState = { [name: string]: PlainData };

export interface Device {
  /** Returns to the power-on state, as the board's reset signal does. */
  reset(): void;
  save(): DeviceState;
  /** Restores a saved state. A field that `state` lacks gets its power-on value, so that older snapshots still load. */
  load(state: DeviceState): void;
}

/** A device whose whole state is one plain object. */
export abstract class PlainDevice<State extends DeviceState> implements Device {
  protected state: State;

  constructor(private readonly powerOnState: () => State) {
    this.state = powerOnState();
  }

  reset(): void {
    this.state = this.powerOnState();
  }

  save(): DeviceState {
    return structuredClone(this.state);
  }

  load(state: DeviceState): void {
    this.state = { ...this.powerOnState(), ...structuredClone(state) };
  }
}
