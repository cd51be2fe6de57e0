/** `--root`: a host folder becomes the guest's root. All writes go to an overlayfs layer in the guest's memory. */
import { lstatSync, realpathSync } from 'node:fs';
import { isAbsolute, join, relative, sep } from 'node:path';
import { InputError } from '../../../common/input-error.js';
import type { SharedFolder } from '../../../devices/ninep/folder.js';
import { moduleIndex } from '../../../images/modules/depmod.js';
import type { ModuleFolder } from '../../../images/modules/folder.js';
import { type Branch, CombinedFolder } from '../../backends/share/combined.js';
import { openShare } from '../../backends/share/folder.js';
import type { Settings } from '../../options/settings.js';
import type { Attachment } from '../../session/assembly.js';
import type { TaskWriter } from './agent/task.js';
import { MS, mountShare, SHARE_MOUNT } from './mounts.js';

/**
 * The guest mounts these folders itself. On the host they hold no ordinary files, and sharing them would expose the
 * host's processes.
 */
const KERNEL_FOLDERS = ['dev', 'proc', 'sys'];
/**
 * Our own mount points. They are under /dev, which is moved into the new root, so they are reachable both before and
 * after the switch to that root.
 */
const [HOST, WRITES, BUSYBOX] = ['/dev/.host', '/dev/.writes', '/dev/.busybox'];
const NEW_ROOT = '/lib/zeropage/root';
/**
 * If the root lacks any of these tools in /sbin, we add the tool as a link to busybox. The kernel itself runs
 * /sbin/modprobe.
 */
const MODULE_TOOLS = ['modprobe', 'insmod', 'rmmod', 'lsmod', 'modinfo'];
const MNT_DETACH = 2;

export class Root {
  /** Debian's default PATH for the superuser. */
  readonly searchPath = '/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin';
  readonly path: string;
  /** The kernel's modules. `index` is a folder of our own with the index files that depmod would have written. */
  #modules: { folder: string; release: string; index?: string } | undefined;

  constructor(path: string) {
    try {
      this.path = realpathSync(path);
    } catch (error) {
      const { code } = error as NodeJS.ErrnoException;
      throw new InputError(`--root: ${path} ${code === 'ENOENT' ? 'does not exist' : `cannot be read (${code})`}.`);
    }
    if (!lstatSync(this.path).isDirectory()) {
      throw new InputError(`--root: ${path} is not a folder. Unpack it first, or give a disk image as --disk.`);
    }
  }

  async useModules(folder: ModuleFolder | undefined): Promise<void> {
    const index = folder && (await moduleIndex(folder));
    this.#modules = folder && index && { folder: folder.path, ...index };
  }

  /** The guest's path for the host's current folder, or `/` if that folder is outside the root. */
  startFolder(): string {
    const inside = relative(this.path, realpathSync('.'));
    const names = inside.split(sep);
    return isAbsolute(inside) || ['..', ...KERNEL_FOLDERS].includes(names[0]) ? '/' : `/${names.join('/')}`;
  }

  shell(): string[] {
    const has = (path: string): unknown => lstatSync(join(this.path, path), { throwIfNoEntry: false });
    return [has('bin/bash') || has('usr/bin/bash') ? 'bash' : 'sh'];
  }

  /**
   * Replaces the share's back end with a `CombinedFolder`. A virtio-9p device can be mounted only once, so the root,
   * the modules and the user's share have to be subfolders of one tree.
   */
  adopt(attachments: Attachment[], hasShare: boolean): Attachment[] {
    return attachments.map((attachment) => {
      if (attachment.id !== 'share') return attachment;
      const opened = attachment.backend as SharedFolder;
      const { folder, index } = this.#modules ?? {};
      const branches: Record<string, Branch> = {
        root: { folder: hasShare ? openShare(this.path) : opened, emptied: KERNEL_FOLDERS },
        ...(hasShare && { share: { folder: opened } }),
        ...(folder && { modules: { folder: openShare(folder) } }),
        ...(index && { index: { folder: openShare(index) } }),
      };
      return { ...attachment, backend: new CombinedFolder(branches) };
    });
  }

  /**
   * Adds steps to the agent's task that mount the root and switch to it. Paths inside the root are used only after the
   * switch, as they may be absolute symbolic links, which resolve correctly only then.
   */
  enter(task: TaskWriter, { share, shareRw }: Settings): void {
    const failure = { text: 'the kernel cannot change to the root' };
    const mount = (source: string, target: string, flags: number): void =>
      task.call('mount', [source, target, 0, flags, 0], { text: `${target.replace(NEW_ROOT, '')} cannot be mounted` });
    const hasShare = (share ?? shareRw) !== undefined;
    mountShare(task, HOST, { cache: hasShare ? 'mmap' : 'loose', writable: shareRw !== undefined }, 'the root');
    task.makeFolders(WRITES);
    const advice = { other: 'it needs CONFIG_TMPFS' };
    task.call('mount', ['tmpfs', WRITES, 'tmpfs', 0, 'size=90%'], { ...failure, advice });
    mountOverlay(task, 'root', [`${HOST}/root`], NEW_ROOT);

    task.put({ path: BUSYBOX, data: '' });
    mount('/bin/busybox', BUSYBOX, MS.BIND);
    for (const name of KERNEL_FOLDERS) {
      task.makeFolders(`${NEW_ROOT}/${name}`);
      // A kernel may be built without sysfs, so a failure to move /sys is ignored.
      if (name === 'sys') task.call('mount', ['/sys', `${NEW_ROOT}/sys`, 0, MS.MOVE, 0]);
      else mount(`/${name}`, `${NEW_ROOT}/${name}`, MS.MOVE);
    }
    // Move the mount to / as switch_root does. A chroot alone is not enough, as Linux forbids a chrooted process to
    // create user namespaces.
    task.call('chdir', [NEW_ROOT], failure);
    task.call('mount', ['.', '/', 0, MS.MOVE, 0], failure);
    task.call('chroot', ['.'], failure);
    task.forgetFolders();

    for (const path of ['/sbin', '/root']) task.makeFolders(path);
    task.call('mkdir', ['/tmp', 0o1777]);
    task.call('chmod', ['/tmp', 0o1777]);
    for (const tool of MODULE_TOOLS) task.call('symlink', [BUSYBOX, `/sbin/${tool}`]);
    if (this.#modules) {
      const layers = [...(this.#modules.index ? [`${HOST}/index`] : []), `${HOST}/modules`];
      mountOverlay(task, 'modules', layers, `/lib/modules/${this.#modules.release}`);
    }
    if (hasShare) {
      task.makeFolders(SHARE_MOUNT);
      mount(`${HOST}/share`, SHARE_MOUNT, MS.BIND);
    }
    for (const path of [HOST, WRITES]) {
      task.call('umount2', [path, MNT_DETACH]);
      task.call('rmdir', [path]);
    }
  }
}

/** Adds the steps that mount a writable overlayfs on `target`. The first of the read-only `layers` is the topmost. */
function mountOverlay(task: TaskWriter, name: string, layers: string[], target: string): void {
  const [upper, work] = [`${WRITES}/${name}`, `${WRITES}/${name}-work`];
  for (const path of [upper, work, target]) task.makeFolders(path);
  const options = `lowerdir=${layers.join(':')},upperdir=${upper},workdir=${work}`;
  const advice = { ENODEV: 'it needs CONFIG_OVERLAY_FS, built in or from --modules DIR' };
  task.call('mount', ['overlay', target, 'overlay', 0, options], {
    text: `the kernel cannot mount the ${name}`,
    advice,
  });
}
