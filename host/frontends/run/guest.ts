import { existsSync, statSync } from 'node:fs';
import { posix } from 'node:path';
import { InputError } from '../../../common/input-error.js';
import { busyboxInitramfs, SEARCH_PATH } from '../../../images/busybox.js';
import { collectModules, loadModulesScript, type ModuleSet } from '../../../images/modules.js';
import { busyboxPackage, DEFAULT_IMAGE } from '../../../images/stock.js';
import { say } from '../../node/streams.js';
import type { Settings } from '../../options/settings.js';
import { initScript, SHARE_MOUNT, type Task } from './init-script.js';
import { findKernel, type Kernel } from './kernel.js';
import { Payload } from './payload.js';

/** The options that `run` has and `boot` has not. */
export interface TaskOptions {
  copy?: string[];
  env?: string[];
  modules?: string;
  load?: string[];
}

const SHARE_MODULES = ['virtio_pci', '9pnet_virtio', '9p'];
const DISK_MODULES = ['virtio_pci', 'virtio_blk'];
const SHARE_CONFIG = 'CONFIG_VIRTIO_PCI, CONFIG_NET_9P_VIRTIO and CONFIG_9P_FS';

function readEnvironment(assignments: string[]): string[] {
  const bad = assignments.find((assignment) => !/^[A-Za-z_]\w*=/.test(assignment));
  if (bad !== undefined) throw new InputError(`--env takes NAME=VALUE, not "${bad}".`);
  return assignments;
}

/** With no modules folder, the drivers may well be built in: the guest will tell. */
async function findModules(
  kernel: Kernel,
  settings: Settings,
  { modules = kernel.modules, load = [] }: TaskOptions,
): Promise<ModuleSet> {
  if (modules !== undefined && !(existsSync(modules) && statSync(modules).isDirectory())) {
    throw new InputError(`--modules: ${modules} is not a folder.`);
  }
  if (modules === undefined && load.length > 0) throw new InputError('--load needs --modules DIR for this kernel.');
  const forShare = settings.share || settings.shareRw ? SHARE_MODULES : [];
  const forDisks = settings.disk.length + settings.diskRw.length > 0 ? DISK_MODULES : [];
  const wanted = [...forShare, ...forDisks, ...load];
  if (modules === undefined || wanted.length === 0) return { files: [], missing: [] };

  const set = await collectModules(modules, wanted);
  if (set.missing.some((name) => forShare.includes(name))) {
    throw new InputError(
      `${kernel.path} cannot mount a share: it has no ${set.missing.join(' or ')} module. ` +
        `Use --copy, the stock image amd64, or a kernel with ${SHARE_CONFIG}.`,
    );
  }
  if (set.missing.length > 0) throw new InputError(`${modules} has no module ${set.missing.join(' or ')}.`);
  return set;
}

/** Busybox's shell prefers its own applet to a program on the PATH, so a copied program is named in full. */
function resolveProgram(name: string, payload: Payload): string {
  const candidates = name.includes('/') ? [] : SEARCH_PATH.split(':').map((folder) => posix.join(folder, name));
  return candidates.find((path) => payload.has(path)) ?? name;
}

/** The kernel, and an initramfs that runs the command. `failures` holds the message for each step of its setup. */
export async function buildGuest(
  name: string | undefined,
  command: string[],
  settings: Settings,
  options: TaskOptions,
): Promise<{ kernel: string; initrd: Uint8Array; failures: string[] }> {
  const share = settings.share ?? settings.shareRw;
  const environment = readEnvironment(options.env ?? []);
  const payload = new Payload(settings.memory, say);
  for (const argument of options.copy ?? []) payload.copy(argument);

  // The default image has no 9p.
  const kernel = await findKernel(name ?? (share ? 'amd64' : DEFAULT_IMAGE));
  if (share) payload.addLibrariesForShare(share, command, kernel.architecture === 'amd64' ? 64 : 32);
  if (payload.libraryPath) environment.unshift(`LD_LIBRARY_PATH=${payload.libraryPath}`);
  const modules = await findModules(kernel, settings, options);
  const setup: Task['setup'] = [{ script: loadModulesScript(modules), failure: 'the kernel refused a module' }];
  if (share) {
    const flags = `trans=virtio,version=9p2000.L,msize=512000,cache=mmap${settings.share ? ',ro' : ''}`;
    setup.push({
      script: `mkdir -p ${SHARE_MOUNT} && mount -t 9p -o ${flags} share ${SHARE_MOUNT} && cd ${SHARE_MOUNT}`,
      failure: `the kernel cannot mount the share. It needs ${SHARE_CONFIG}, built in or from --modules DIR`,
    });
  }

  const script = initScript({
    command: [resolveProgram(command[0], payload), ...command.slice(1)],
    environment,
    setup,
  });
  const busybox = await busyboxPackage(kernel.architecture, { progress: say });
  return {
    kernel: kernel.path,
    initrd: busyboxInitramfs(busybox, script, [...modules.files, ...payload.entries]),
    failures: setup.map(({ failure }) => failure),
  };
}
