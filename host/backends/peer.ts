/** A back end that exchanges messages with its device while the guest runs, such as the host's side of a network. */
export interface Peer {
  /** Called once, before the guest runs. `give` delivers input to the device, through the timeline. */
  attach(give: (bytes: Uint8Array) => void, isRestored: boolean): void;
  /**
   * Receives a message from the device. The machine is executing during this call and cannot take input, so this method
   * must not call `give`.
   */
  receive(message: object): void;
  /** Whether someone outside the process may still send something that the guest should wait for. */
  readonly isAwaited: boolean;
  /** A warning for the user, if a snapshot taken now would lose some of this back end's state. */
  readonly snapshotWarning?: string;
}
