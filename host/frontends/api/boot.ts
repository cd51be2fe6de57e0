/**
 * The API's `boot` function, for hosts that have a file system. Code that a plain boot does not need is imported on
 * demand.
 */

import type { SnapshotFile } from '../../machine/snapshot/container.js';
import { availableMemory } from '../../node/available-memory.js';
import { loadCoreModule, loadSharingCoreModule } from '../../node/core-module.js';
import { openInput, peekFile, readInput, writeAtomically } from '../../node/files.js';
import { BlockedError, untilTimeout, withPipeLimit } from '../../node/pipes.js';
import { receivedSignal } from '../../node/signals.js';
import { openSnapshotFile } from '../../node/snapshot-file.js';
import { say, writeWithPace } from '../../node/streams.js';
import { backgroundCompiling } from '../../node/tune.js';
import type { BootOptions } from '../../options/options.js';
import { patternWarnings } from '../../options/pattern-warnings.js';
import { checkOptions, type Settings } from '../../options/settings.js';
import { warner } from '../../options/warn.js';
import type { Attachment, Keep } from '../../session/assembly.js';
import { startsOfBootDrives, withBootMedium } from '../../session/boot-medium.js';
import { bootRequest, type FileReader } from '../../session/request.js';
import { type Materials, readMaterials, startVm, type Timekeeping } from '../../session/start.js';
import type { Vm } from '../../session/vm.js';
import type { Recording } from '../../tools/replay/format.js';
import type { Images } from '../../tools/replay/guest.js';
import type { Chosen } from '../../tools/schedules/boots.js';
import type { SearchOptions } from '../../tools/schedules/search.js';
import { openAttachments } from './attachments.js';
import { LogFile } from './log-file.js';
import { openObservers } from './observers.js';
import { checkOutputs, publisher, readGolden, removeOldResult } from './outputs.js';
import type { OwnMachine } from './own-machine.js';

export interface BootHooks
  extends Pick<Materials, 'failOnWholeLog' | 'auxiliaryOutput' | 'amendResult' | 'inputOpenSince'>,
    Pick<Materials, 'earlierConsole' | 'onSession' | 'startedAt' | 'operator'> {
  ownMachine?: OwnMachine;
  /**
   * Returns the thread that pre-faults the Wasm memory (host/node/toucher.ts), if there is one. `boot` calls this once
   * it has checked the options, and closes the thread when the run ends.
   */
  takeMemoryHelper?(): Materials['memoryHelper'];
  /** The compression to use instead of deflate, for snapshots that never leave zeropage's own cache. */
  codec?: Materials['codec'];
  /** Opens the snapshot to resume from. It is used instead of the `restore` option. */
  openSnapshot?(): SnapshotFile;
  /** May wrap or replace the back ends that the options have opened. */
  adoptAttachments?(attachments: Attachment[]): Attachment[];
  /** Shows progress while `work` fetches the default guest, as the download can take a while. */
  showProgress?<T>(work: (update: (stage: string) => void) => Promise<T>): Promise<T>;
}

interface Closable {
  close(): void;
}

export async function boot(asked: BootOptions = {}, hooks: BootHooks = {}): Promise<Vm> {
  removeOldResult(asked);
  const { ownMachine: own } = hooks;
  const options = own || hooks.openSnapshot ? asked : withBootMedium(asked, peekFile);
  if (options?.schedules !== undefined) {
    const { options: chosen, amendResult } = await searchBoots(options, hooks);
    return boot({ ...options, ...chosen }, { ...hooks, amendResult });
  }
  const replays = options?.replay ? await import('../../tools/replay/open.js') : undefined;
  const replay = replays && withinTimeout(options, () => replays.openReplay(options));
  const given = checkOptions(replay?.options ?? options);
  if (own) Object.assign(given, { description: own.description, memory: own.description.memory });
  given.signal?.throwIfAborted();
  given.onMessage ??= say;
  given.onTrace ??= (line) => writeWithPace(process.stderr, `${line}\n`);
  const warn = warner(given);
  for (const warning of patternWarnings(given)) warn(warning);
  checkOutputs(given);
  const golden = withinTimeout(options, () => readGolden(given));
  const settings =
    !own && namesNoGuest(given) && !hooks.openSnapshot ? await withDefaultGuest(given, hooks) : { ...given };
  const { startedAt = performance.now(), adoptAttachments = (attachments) => attachments } = hooks;
  const amendRequest = own?.amendRequest ?? ((request) => request);

  let vm: Vm | undefined;
  const timeToLoad = (): number => startedAt + 1000 * settings.timeout - performance.now();
  const timeLeft = (): number => (receivedSignal() ? 0 : (vm?.millisecondsLeft ?? timeToLoad()));
  const opened: Closable[] = [];
  // Normally the guest's files are read on demand. But a reboot reads them a second time, as do recording, replaying
  // and gdb. The bytes must be the same both times, so in these cases each file is read whole at the start.
  const loadsOnce = !settings.allowReboot && !usesTimeline(settings);
  const read: FileReader = (path, limit) => {
    return loadsOnce ? keep(openInput(path, limit)) : readInput(path, limit);
  };
  const keep: Keep = (resource) => {
    opened.push(resource);
    return resource;
  };
  const release = (): void => {
    for (const resource of opened.splice(0)) resource.close();
  };
  const memoryHelper = hooks.takeMemoryHelper?.();
  if (memoryHelper) keep(memoryHelper);
  try {
    const esp = settings.esp && (await (await import('../../backends/esp.js')).readEsp(settings.esp, warn));
    const files = withPipeLimit(timeToLoad, () => ({
      request: amendRequest(bootRequest(settings, read, esp || undefined)),
      ...readMaterials(settings, (path, limit) => keep(openInput(path, limit)), openSnapshotFile),
      ...(hooks.openSnapshot && { snapshot: hooks.openSnapshot() }),
    }));
    const log = settings.log === undefined ? undefined : attachLog(settings, settings.log);
    if (log) opened.push(log);
    const write: typeof writeAtomically = (path, content) =>
      withPipeLimit(timeLeft, () => writeAtomically(path, content));
    const publish = publisher(settings, write);
    const observers = await openObservers(settings, files.symbols);
    const attachments = adoptAttachments(await (own?.openAttachments ?? openAttachments)(settings, keep, timeLeft));
    vm = await startVm(settings, {
      ...files,
      attachments,
      recorded: replay?.recording.header.machine && {
        name: String(settings.replay),
        machine: replay.recording.header.machine,
      },
      inherited: replay && { allowOops: !options.allowOops, allowReboot: !options.allowReboot },
      ...(await timekeeping(given, { ...files, attachments }, timeLeft, replay?.recording, own)),
      module: memoryHelper ? loadSharingCoreModule() : loadCoreModule(),
      memoryHelper,
      availableMemory,
      backgroundCompiling: backgroundCompiling(),
      golden,
      codec: hooks.codec ?? (async () => (await import('../../node/codec.js')).nodeCodec),
      auxiliaryOutput: hooks.auxiliaryOutput,
      failOnWholeLog: hooks.failOnWholeLog,
      earlierConsole: hooks.earlierConsole,
      onSession: (session) => {
        for (const observer of observers) observer.attach(session.machine.core);
        hooks.onSession?.(session);
      },
      operator: hooks.operator,
      inputOpenSince: hooks.inputOpenSince,
      amendResult: hooks.amendResult,
      publish: async (result, run) => {
        const hasFailed = result.verdict !== 'pass';
        const isLogWhole = !log?.drained || (await untilTimeout(log.drained, hasFailed ? () => 0 : timeLeft));
        if (log && !isLogWhole && !hasFailed) throw new BlockedError(log.path, 'reads');
        await publish?.(result, run);
        for (const observer of observers) write(...(await observer.finish()));
      },
      release,
      startedAt,
    });
    withPipeLimit(timeToLoad, () => log?.open());
    return vm;
  } catch (error) {
    release();
    throw error;
  }
}

/**
 * Calls `read`, which reads a file that is needed before the run's wall timeout starts counting. If the file is a pipe,
 * the wait for its data is limited to the length of that timeout.
 */
function withinTimeout<T>(options: BootOptions, read: () => T): T {
  const deadline = performance.now() + 1000 * checkOptions({ timeout: options.timeout }).timeout;
  return withPipeLimit(() => deadline - performance.now(), read);
}

/**
 * For `--schedules`: tries the schedules in worker processes, and picks the one that we then run here. It first checks
 * the output files and fetches the default guest, so that the workers need not.
 */
export async function searchBoots(
  options: BootOptions,
  hooks: BootHooks,
  onProgress?: SearchOptions['onProgress'],
): Promise<Chosen> {
  const settings = checkOptions(options);
  checkOutputs(settings);
  if (namesNoGuest(settings)) await withDefaultGuest(settings, hooks);
  return (await import('../../tools/schedules/boots.js')).chooseSchedule(options, onProgress);
}

export function namesNoGuest(options: Pick<BootOptions, 'kernel' | 'esp' | 'bios' | 'restore' | 'bootOrder'>): boolean {
  if (options.kernel !== undefined) return false;
  const { esp, bios, restore, bootOrder = [] } = withBootMedium(options, peekFile);
  return [esp, bios, restore].every((source) => source === undefined) && bootOrder.length === 0;
}

/**
 * Adds the default guest to the settings. That guest's initrd, which has the shell, is used only if the user gives
 * none.
 */
async function withDefaultGuest(settings: Settings, { showProgress }: BootHooks): Promise<Settings> {
  const { defaultGuest } = await import('../../../images/default-guest.js');
  const tell = settings.onMessage ?? say;
  const { kernel, initrd } = await (showProgress?.(defaultGuest) ?? defaultGuest(tell));
  if (settings.signal?.aborted) throw settings.signal.reason;
  if (settings.initrd.length === 0 && (settings.net ?? 'none') !== 'none') {
    tell('the default guest has no modules, so it cannot use the network card. zeropage run loads the driver.');
  }
  return { ...settings, kernel, initrd: settings.initrd.length > 0 ? settings.initrd : initrd };
}

function attachLog(settings: Settings, path: string): LogFile {
  const log = new LogFile(path);
  const { onOutput } = settings;
  settings.onOutput = (bytes) => {
    const logged = log.write(bytes);
    const passedOn = onOutput?.(bytes);
    return logged ? Promise.all([logged, passedOn]) : passedOn;
  };
  return log;
}

function usesTimeline({ record, replay, gdb }: Settings): boolean {
  return [record, replay, gdb].some((value) => value !== undefined);
}

async function timekeeping(
  settings: Settings,
  files: Pick<Materials, 'request' | 'snapshot' | 'attachments'>,
  timeLeft: () => number,
  recording?: Recording,
  own?: OwnMachine,
): Promise<Timekeeping> {
  if (settings.clock === 'virtual' && !usesTimeline(settings)) return { startTime: own?.startTime };
  const { kernel, initrds, rom, romVariables, vgaRom } = files.request;
  const { prepareDriver } = await import('../../tools/replay/open.js');
  const images = (): Images => ({
    kernel: kernel?.bytes,
    initrd: initrds.map(({ bytes }) => bytes),
    bios: rom?.bytes,
    bootOrder: startsOfBootDrives(settings.bootOrder, files.attachments),
    biosVars: romVariables?.bytes,
    vgaBios: vgaRom?.bytes,
    restore: files.snapshot && new Uint8Array(files.snapshot.read(0, files.snapshot.size)),
  });
  const prepared = prepareDriver(settings, images, recording, own);
  return { ...prepared, attachDriver: (machine) => withPipeLimit(timeLeft, () => prepared.attachDriver(machine)) };
}
