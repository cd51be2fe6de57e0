import type { Session } from '../../../session/session.js';
import type { Vm } from '../../../session/vm.js';
import type { RunState } from '../run/run-state.js';
import type { Plan } from '../translate/plan.js';

/**
 * What a QEMU monitor (QMP or the human monitor) can ask of the run. A request that cannot be met throws an
 * `InputError`.
 */
export interface Controls {
  readonly plan: Plan;
  readonly state: RunState;
  /** Resolves once the machine is loaded. Use the other members only after that. */
  readonly ready: Promise<void>;
  readonly vm: Vm;
  readonly session: Session;
  /** The snapshots that `savevm` has taken, by tag. */
  readonly snapshots: Map<string, Uint8Array>;
  resume(): void;
  /** Ends the run. `reason` is reported in QMP's SHUTDOWN event. */
  quit(reason: string): void;
  reset(): void;
  save(): Promise<Uint8Array>;
  restore(snapshot: Uint8Array): Promise<void>;
}
