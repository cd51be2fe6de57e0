/** A back end that talks with its device while the guest runs, such as the host's side of a network. */
export interface Peer {
  /** Called once, before the guest runs. `give` puts input for the device on the timeline. */
  attach(give: (bytes: Uint8Array) => void, isRestored: boolean): void;
  /** What the device sends. This is called in the middle of a run, where `give` must not be. */
  receive(message: object): void;
  /** Whether someone outside the process may still send something that the guest should wait for. */
  readonly isAwaited: boolean;
  /** A line for the user, if a snapshot that is taken now will lack something. */
  readonly snapshotWarning?: string;
}
