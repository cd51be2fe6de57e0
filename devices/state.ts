/** What a snapshot can hold: JSON (so finite numbers only), and runs of bytes. */
export type PlainData = number | string | boolean | null | Uint8Array | PlainData[] | { [name: string]: PlainData };

export type DeviceState = { [name: string]: PlainData };

export interface Device {
  /** Returns to the power-on state, as the board's reset line makes it. */
  reset(): void;
  save(): DeviceState;
  /** A name that `state` lacks takes its power-on value, so state from before the name existed still loads. */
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
