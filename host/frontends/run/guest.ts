/**
 * Turns the options of `zeropage run` into what the machine boots, and into the task (agent/task.ts) that the guest's
 * process 1, the agent, carries out after the boot.
 */
import { readFileSync } from 'node:fs';
import { join, posix } from 'node:path';
import { InputError } from '../../../common/input-error.js';
import { busyboxInitramfs, SEARCH_PATH } from '../../../images/busybox.js';
import { loadModulesScript, type ModuleSet } from '../../../images/modules.js';
import { busyboxPackage, DEFAULT_IMAGE } from '../../../images/stock.js';
import { packageFile } from '../../node/package-files.js';
import { say } from '../../node/streams.js';
import type { BootOptions } from '../../options/options.js';
import { checkOptions } from '../../options/settings.js';
import { warner } from '../../options/warn.js';
import type { Attachment } from '../../session/assembly.js';
import { type Task, TaskWriter } from './agent/task.js';
import { findKernel, type Kernel } from './kernel.js';
import { describeMissingOptions, type Feature } from './kernel-config.js';
import { loadModules, planModules } from './modules.js';
import { mountShare, SHARE_MOUNT } from './mounts.js';
import { networkSetup } from './network.js';
import type { TaskOptions } from './options.js';
import { Payload } from './payload.js';
import { appletsOf, hiddenByApplets, hiddenByModules, programsOnPath } from './shadows.js';

export interface Guest {
  /** The boot options. They do not depend on the command, its environment or its files. */
  options: BootOptions;
  /** How long it took to read the files of `--copy`. That counts towards the timeout, unlike the fetch of an image. */
  copyMilliseconds: number;
  /** Builds the task. It is built again for each run, as it may contain the current time. */
  task(): Task;
  /** Takes the back ends that the options have opened, and replaces those that `run` needs in another form. */
  adopt(attachments: Attachment[]): Attachment[];
  /** Text to append to a failure message, if the kernel's configuration explains the failure. */
  missingOptions(): string;
}

const AGENT = '/lib/zeropage/init';

/** Parses NAME=VALUE assignments into a map. A later value replaces an earlier one. */
function readEnvironment(assignments: string[]): Map<string, string> {
  return new Map(
    assignments.map((assignment) => {
      const [, name, value] = /^([A-Za-z_]\w*)=(.*)$/s.exec(assignment) ?? [];
      if (!name) throw new InputError(`--env takes NAME=VALUE, not "${assignment}".`);
      return [name, value];
    }),
  );
}

/**
 * The paths at which to look for a program. Our default folders are searched after those of `searchPath`, so that
 * busybox is still found if the user sets `--env PATH=…`.
 */
function pathsOf(program: string, searchPath: string): string[] {
  if (program.includes('/')) return [program];
  const folders = new Set(`${searchPath}:${SEARCH_PATH}`.split(':'));
  return program === '' ? [] : [...folders].map((folder) => posix.join(folder, program));
}

/**
 * Builds an initramfs whose init prepares /dev, loads the modules, runs `setup`, and execs the agent. If a module does
 * not load or `setup` fails, init runs the agent with the argument `failed`.
 */
async function bootInitramfs({ architecture }: Kernel, modules: ModuleSet, setup = 'true'): Promise<Uint8Array> {
  const script = `ln -s /proc/self/fd /dev/fd; ln -s fd/0 /dev/stdin; ln -s fd/1 /dev/stdout; ln -s fd/2 /dev/stderr
mkdir /dev/pts /dev/shm; mount -t devpts devpts /dev/pts; mount -t tmpfs tmpfs /dev/shm
ip link set lo up
${loadModulesScript(modules)} && ${setup} && exec ${AGENT}
exec ${AGENT} failed`;
  const agent = { path: AGENT, data: readFileSync(packageFile(`#agent.${architecture}`)), mode: 0o755 };
  return busyboxInitramfs(await busyboxPackage(architecture, { progress: say }), script, [...modules.files, agent]);
}

async function readBusybox({ architecture }: Kernel): Promise<Buffer> {
  return readFileSync(join((await busyboxPackage(architecture, { progress: say })).root, 'bin/busybox'));
}

/** Builds the guest for `zeropage run`. An empty `command` means a shell on a terminal. */
export async function buildGuest(
  name: string | undefined,
  command: string[],
  options: BootOptions,
  taskOptions: TaskOptions,
): Promise<Guest> {
  const settings = checkOptions(options);
  const share = settings.share ?? settings.shareRw;
  const variables = readEnvironment(taskOptions.env ?? []);
  const root = taskOptions.root === undefined ? undefined : new (await import('./root.js')).Root(taskOptions.root);
  const copyStart = performance.now();
  const warn = warner({ ...settings, onMessage: say });
  const payload = new Payload(settings, warn, !root);
  for (const argument of taskOptions.copy ?? []) payload.copy(argument);
  const copyMilliseconds = performance.now() - copyStart;

  const network = networkSetup(settings.description);
  // The default stock kernel has neither 9p nor e1000, so a run that needs either uses the stock kernel `amd64`.
  const kernel = await findKernel(
    name ?? (share || root || network?.modules.includes('e1000') ? 'amd64' : DEFAULT_IMAGE),
  );
  if (share) payload.addLibrariesForShare(share, command, kernel.architecture === 'amd64' ? 64 : 32);
  const modules = await planModules(kernel, settings, taskOptions, network?.modules);
  await root?.useModules(modules.folder);

  const onTerminal = command.length === 0;
  const argv = onTerminal && root ? root.shell() : command;
  const folder = share ? SHARE_MOUNT : (root?.startFolder() ?? '/');
  const environment = new Map([
    ...Object.entries({ PATH: root?.searchPath ?? SEARCH_PATH, PWD: folder }),
    ...(payload.libraryPath ? [['LD_LIBRARY_PATH', payload.libraryPath] as const] : []),
    ...(onTerminal ? Object.entries({ TERM: 'xterm-256color', LANG: 'C.UTF-8' }) : []),
    ...variables,
  ]);

  const searchPath = environment.get('PATH') ?? '';
  const programs = root ? [] : programsOnPath(searchPath, payload.copies, share);
  const applets = programs.length > 0 ? appletsOf(await readBusybox(kernel)) : new Set<string>();
  const shadowed = [...hiddenByApplets(programs, applets, argv), ...hiddenByModules(payload.copies, modules.afterBoot)];
  for (const warning of [...payload.libraryWarnings, ...shadowed]) warn(warning);

  const task = (): Task => {
    const writer = new TaskWriter(kernel.architecture);
    // A cached machine was booted on the virtual clock and has the wrong date, so set its clock.
    if (settings.clock === 'real') writer.setClock(Date.now());
    root?.enter(writer, settings);
    if (network) writer.put(network.resolver);
    for (const entry of [...(root ? [] : modules.afterBoot), ...payload.entries]) writer.put(entry);
    loadModules(writer, modules);
    if (share && !root) mountShare(writer, SHARE_MOUNT, { cache: 'mmap', writable: settings.shareRw !== undefined });
    writer.call('chdir', [folder], { text: `the command cannot start in ${folder}` });
    // A program that the user has brought goes before a link to busybox, whichever is first on the PATH.
    const candidates = pathsOf(argv[0], searchPath);
    const paths = [...new Set([...candidates.filter((path) => programs.includes(path)), ...candidates])];
    return writer.finish({ paths, argv, environment: [...environment].map((pair) => pair.join('=')), onTerminal });
  };

  const used = { always: true, share: share ?? root, root, network, load: modules.afterBoot.length > 0 };
  const features = (Object.keys(used) as Feature[]).filter((feature) => used[feature]);
  const initrd = [...settings.initrd, await bootInitramfs(kernel, modules.duringBoot, network?.script)];
  return {
    // `--root` is served through the same 9p device as a share, so ask for a share if the user has not.
    options: { ...options, kernel: kernel.path, initrd, ...(root && !share && { share: root.path }) },
    task,
    copyMilliseconds,
    adopt: (attachments) => root?.adopt(attachments, share !== undefined) ?? attachments,
    missingOptions: () => describeMissingOptions(kernel.config, features),
  };
}
