/**
 * Builds a `Vm` from settings, on any platform. The files are supplied by host/frontends/api/boot.ts or by
 * host/frontends/web/boot-bytes.ts.
 */
import { type BootRequest, type FirmwarePlan, MAX_FILE_SIZE, type NamedBytes } from '../../bios/firmware.js';
import { initrdWarnings } from '../../bios/linux/initrd-format.js';
import { planFirmware, resumeFirmware } from '../../bios/plan.js';
import { InputError } from '../../common/input-error.js';
import type { MachineDescription } from '../../devices/description.js';
import { loadHardware } from '../../devices/hardware.js';
import type { Transcript } from '../judge/console/transcript.js';
import type { LogLocation } from '../judge/linux/index.js';
import { openSymbols } from '../judge/report/symbols.js';
import type { Result } from '../judge/result.js';
import type { ConsoleState, References } from '../judge/verdict/references.js';
import type { MachineConfig, MachineHost } from '../machine/config.js';
import { idleHelper } from '../machine/core/memory.js';
import { Machine } from '../machine/machine.js';
import type { Codec } from '../machine/snapshot/codec.js';
import { inMemory, type SnapshotFile } from '../machine/snapshot/container.js';
import { openSnapshot, saveSnapshot } from '../machine/snapshot/snapshot.js';
import type { Settings } from '../options/settings.js';
import { warner } from '../options/warn.js';
import { type Attachment, checkAssembly, filesOf } from './assembly.js';
import type { Driver } from './drivers/driver.js';
import type { SessionHooks } from './hooks.js';
import { type FileReader, loadFile } from './request.js';
import { Session } from './session.js';
import { Vm } from './vm.js';

export interface Timekeeping extends Pick<References, 'reviseEnding'> {
  /** The RTC's date at power-on, in milliseconds since 1970. */
  startTime?: number;
  /**
   * Replaces the default driver. The guest then runs even while no API call is waiting for it, unless the new driver is
   * there only to record a run on the virtual clock.
   */
  attachDriver?(machine: Machine): Driver | Promise<Driver>;
}

/** Everything that the settings name, already read or opened. */
export interface Materials
  extends Timekeeping,
    Pick<
      SessionHooks,
      'auxiliaryOutput' | 'amendResult' | 'inputOpenSince' | 'earlierConsole' | 'release' | 'operator'
    > {
  module: WebAssembly.Module;
  memoryHelper?: MachineConfig['memoryHelper'];
  availableMemory?: MachineConfig['availableMemory'];
  backgroundCompiling?: MachineConfig['backgroundCompiling'];
  request: BootRequest;
  snapshot?: SnapshotFile;
  symbols?: NamedBytes[];
  golden?: string;
  inherited?: References['inherited'];
  /**
   * Applies `failOn` to every line of the kernel's log in memory, and not only to TAP failures and to multi-line
   * reports such as warnings.
   */
  failOnWholeLog?: boolean;
  attachments?: readonly Attachment[];
  /** In a replay: the recording's name, and the machine that it describes. */
  recorded?: { name: string; machine: MachineDescription };
  codec(): Promise<Codec>;
  /** Writes the run's output files. */
  publish?(
    result: Result,
    run: { transcript: Transcript; snapshot(): Promise<Uint8Array[]>; machine: Machine },
  ): Promise<void>;
  /** Called once the machine is loaded, before its first instruction. */
  onSession?(session: Session): void;
  /** When the wall timeout began, by `performance.now()`. */
  startedAt?: number;
}

export function readMaterials(
  { restore, symbols }: Settings,
  read: FileReader,
  openSnapshotFile = (path: string): SnapshotFile => inMemory(read(path, MAX_FILE_SIZE)),
): Pick<Materials, 'snapshot' | 'symbols'> {
  return {
    symbols: symbols.map((source) => loadFile(source, 'the symbol file', read)),
    snapshot:
      typeof restore === 'string'
        ? openSnapshotFile(restore)
        : restore && inMemory({ name: 'the snapshot', bytes: restore }),
  };
}

export async function startVm(settings: Settings, materials: Materials): Promise<Vm> {
  const { module, snapshot: file, startTime, recorded, golden, codec, auxiliaryOutput, release } = materials;
  const symbolFiles = materials.symbols?.map(openSymbols) ?? [];
  const snapshot = file && (await openSnapshot(file, await codec()));
  const description = snapshot?.assembly.machine ?? recorded?.machine ?? settings.description;
  const hardware = await loadHardware(description, file?.name ?? recorded?.name);
  const attachments = await withNetworks(materials.attachments ?? [], description);
  if (file && snapshot) checkAssembly(file.name, snapshot.assembly, settings, filesOf(attachments));
  const firmware: FirmwarePlan = await (snapshot
    ? resumeFirmware(snapshot.state.firmware)
    : planFirmware(materials.request));
  if (settings.schedule && description.cpus === 1) {
    throw new InputError(
      'a schedule interleaves several CPUs, and this machine has one. Add --cpus 2, or -smp 2 on a QEMU line.',
    );
  }
  const seed = BigInt(snapshot?.assembly.seed ?? settings.seed);

  const { memoryHelper, availableMemory, backgroundCompiling, publish } = materials;
  const backends = Object.fromEntries(attachments.map(({ id, backend }) => [id, backend]));
  const config = { module, hardware, firmware, engine: settings.engine, seed, startTime, backends };
  const create = (host: MachineHost): Machine =>
    new Machine({ ...config, memoryHelper, availableMemory, backgroundCompiling }, host, snapshot?.state);
  const save = async (): Promise<Uint8Array[]> => {
    for (const { peer } of attachments) if (peer?.snapshotWarning) settings.onMessage?.(peer.snapshotWarning);
    return saveSnapshot(session, { machine: description, seed: String(seed), files: filesOf(attachments) }, codec);
  };
  const hooks: SessionHooks = {
    auxiliaryOutput,
    earlierConsole: materials.earlierConsole,
    operator: materials.operator,
    inputOpenSince: materials.inputOpenSince,
    amendResult: materials.amendResult,
    release,
    publish:
      publish &&
      ((result) => publish(result, { transcript: session.transcript, snapshot: save, machine: session.machine })),
  };
  const warnings = initrdWarnings(materials.request);
  for (const warning of warnings) warner(settings)(warning.endsWith('?') ? warning : `${warning}.`);
  const references: References = {
    golden,
    // Only a failure report reads this. If there are several symbol files, the one with the most symbols is taken to be
    // the kernel's.
    get symbols() {
      return symbolFiles.map((read) => read()).sort((a, b) => b.length - a.length)[0];
    },
    knownCause: warnings[0]?.split('. ')[0],
    failOnWholeLog: materials.failOnWholeLog,
    logLocation: snapshot?.logLocation as LogLocation | undefined,
    consoleState: materials.earlierConsole ? undefined : (snapshot?.consoleState as ConsoleState | undefined),
    inherited: materials.inherited,
    reviseEnding: materials.reviseEnding,
    copyMachine: async (host) => {
      const { copyMachine } = await import('./machine-copy.js');
      return copyMachine(session.machine, { ...config, memoryHelper: memoryHelper && idleHelper() }, attachments, host);
    },
  };
  const session: Session = new Session(settings, create, references, hooks, materials.startedAt);
  await snapshot?.fillMemory(session.machine.core.ram);
  if (snapshot) session.restored();
  settings.signal?.throwIfAborted();
  if (settings.schedule !== undefined) session.machine.setSchedule(settings.schedule);
  materials.onSession?.(session);
  const onlyRecords = settings.record !== undefined && settings.clock === 'virtual';
  if (materials.attachDriver) session.useDriver(await materials.attachDriver(session.machine), !onlyRecords);
  for (const { id, peer } of attachments) if (peer) session.addPeer(id, peer, snapshot !== undefined);
  return new Vm(session, { save, close: () => file?.close?.() });
}

/** Adds a back end that reaches nothing for each network that has no back end yet, as is the case in a browser. */
async function withNetworks(given: readonly Attachment[], { devices }: MachineDescription): Promise<Attachment[]> {
  const attachments = [...given];
  for (const { type, id } of devices) {
    if (type !== 'user-net' || given.some((attachment) => attachment.id === id)) continue;
    const link = new (await import('../backends/network/link.js')).NetworkLink();
    attachments.push({ id, backend: link, peer: link });
  }
  return attachments;
}
