import { TICKS_PER_SECOND } from '../../../../common/time.js';
import type { Result } from '../../../judge/result.js';
import type { Session } from '../../../session/session.js';
import type { AgentLine, TaskRequest } from '../agent/line.js';
import { AGENT_PORT, MessageReader } from '../agent/protocol.js';
import { Window } from '../agent/window.js';
import type { Guest } from '../guest.js';
import { conclude, type RunHost, startMachine } from '../run-task.js';
import type { BootRecord } from './cache.js';
import { codecOfEntry, isWorthCompressing } from './codec.js';
import { StorageWatch } from './storage.js';

/** A boot that prints more bytes than this is not cached. */
const MAX_CONSOLE = 2 ** 24;

export type BootOutcome =
  | { record: BootRecord; snapshot: Uint8Array; isRepeatable: boolean }
  /** The run has ended before the agent asked for its task. */
  | { result: Result };

/**
 * Boots up to the "ready point", at which the agent (process 1 in the guest) asks for its task, and takes a snapshot.
 * Up to that point the run does not depend on the command, so the snapshot can serve any command.
 */
export async function bootToReady(guest: Guest, host: RunHost): Promise<BootOutcome> {
  const storage = new StorageWatch();
  const reader = new MessageReader();
  const window = new Window();
  let session: Session;
  let console = '';
  let isCompressed = false;
  let outcome: AgentLine['outcome'];
  let ready: { request: TaskRequest; guestSeconds: number; snapshot: Promise<Uint8Array> } | undefined;

  const save = (request: TaskRequest): void => {
    window.locate(session.machine.core.ram, request.request);
    isCompressed = isWorthCompressing(session.machine.core.ram);
    ready = { request, guestSeconds: session.machine.ticks / TICKS_PER_SECOND, snapshot: vm.snapshot() };
    ready.snapshot.catch(() => {});
    session.stop().catch(() => {});
  };
  const onOutput = (bytes: Uint8Array): unknown => {
    if (console.length < MAX_CONSOLE) console += Buffer.from(bytes).toString('latin1');
    return host.console(bytes);
  };
  // Leave out the `forward` option. Only the machine that later runs the command should listen on the forwarded ports.
  const vm = await startMachine({ ...guest.options, clock: 'virtual', forward: undefined, onOutput }, host, {
    adoptAttachments: (attachments) => guest.adopt(attachments).map((attachment) => storage.watch(attachment)),
    codec: () => codecOfEntry(isCompressed),
    onSession: (started) => {
      session = started;
      session.results.givesWarnings = false;
    },
    auxiliaryOutput: (byte, port) => {
      const message = port === AGENT_PORT ? reader.put(byte) : undefined;
      // We are in the middle of the guest's OUT instruction. Returning a promise stops the machine after that
      // instruction, so the machine is stopped by the time `save` runs.
      if (message?.type === 'want-task') return Promise.resolve(message).then(save);
      if (message?.type !== 'failed') return undefined;
      outcome = message;
      return void session.stop().catch(() => {});
    },
  });
  const result = await vm.wait();
  const { transcript } = vm.history;
  await vm.stop();
  if (!ready || result.verdict !== 'pass') {
    return { result: conclude(result, guest, { outcome, isReady: ready !== undefined }, transcript) };
  }
  const { request, guestSeconds } = ready;
  return {
    record: { console, guestSeconds, request, window: window.pages, diskReads: storage.reads, isCompressed },
    snapshot: await ready.snapshot,
    isRepeatable: storage.isRepeatable && console.length < MAX_CONSOLE,
  };
}
