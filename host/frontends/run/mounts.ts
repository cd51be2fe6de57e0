import type { TaskWriter } from './agent/task.js';

export const SHARE_MOUNT = '/share';

/** Flags of mount(2). */
export const MS = { RDONLY: 0x1, BIND: 0x1000, MOVE: 0x2000 } as const;

/** For each errno with which mounting 9p can fail, the kernel options whose absence causes it. */
const SHARE_ADVICE = {
  ENODEV: 'it needs CONFIG_9P_FS, CONFIG_NET_9P_VIRTIO and CONFIG_VIRTIO_PCI, built in or from --modules DIR',
  EINVAL: 'it needs CONFIG_NET_9P_VIRTIO and CONFIG_VIRTIO_PCI, built in or from --modules DIR',
  ENOENT: 'it needs CONFIG_VIRTIO_PCI, built in or from --modules DIR',
};

/**
 * Adds steps to the agent's task that mount the share at `path`. `cache` is 9p's cache mode: `mmap` for a folder that
 * may change during the run, or `loose` to let the guest cache what it has read.
 */
export function mountShare(
  task: TaskWriter,
  path: string,
  { cache, writable }: { cache: 'mmap' | 'loose'; writable: boolean },
  what = 'the share',
): void {
  const options = `trans=virtio,version=9p2000.L,msize=512000,cache=${cache}`;
  task.makeFolders(path);
  const failure = { text: `the kernel cannot mount ${what}`, advice: SHARE_ADVICE };
  task.call('mount', ['share', path, '9p', writable ? 0 : MS.RDONLY, options], failure);
}
