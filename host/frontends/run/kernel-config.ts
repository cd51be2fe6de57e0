/** The kernel configuration options that `zeropage run` needs. images/run.config sets them all. */
import { readFileSync, statSync } from 'node:fs';

export const NEEDED_OPTIONS = {
  always: [
    ...['BLK_DEV_INITRD', 'BINFMT_ELF', 'BINFMT_SCRIPT', 'PROC_FS', 'DEVTMPFS'],
    ...['PRINTK', 'TTY', 'SERIAL_8250', 'SERIAL_8250_CONSOLE'],
  ],
  share: ['PCI', 'VIRTIO_PCI', 'NET', 'NET_9P', 'NET_9P_VIRTIO', '9P_FS'],
  root: ['OVERLAY_FS', 'SHMEM', 'TMPFS'],
  network: ['PCI', 'NET', 'INET', 'NETDEVICES'],
  load: ['MODULES'],
};

export type Feature = keyof typeof NEEDED_OPTIONS;

const OPTION_OF_MODULE: Record<string, string> = {
  '9pnet_virtio': 'NET_9P_VIRTIO',
  '9p': '9P_FS',
  overlay: 'OVERLAY_FS',
};

const listed = (names: string[]): string => new Intl.ListFormat('en-GB').format(names.map((name) => `CONFIG_${name}`));

/** The kernel configuration options that build these modules, as a phrase for a message. */
export function optionsFor(modules: string[]): string {
  return listed(modules.map((name) => OPTION_OF_MODULE[name] ?? name.toUpperCase()));
}

/**
 * Returns text to append to a failure message, naming the kernel options that `features` need but the configuration
 * lacks. Returns an empty string if there are none. We never refuse a kernel up front for a missing option, because a
 * build tree's configuration may have changed since its kernel was built.
 */
export function describeMissingOptions(configFile: string | undefined, features: Feature[]): string {
  let config: string;
  try {
    if (!statSync(configFile ?? '').isFile()) return '';
    config = readFileSync(configFile ?? '', 'latin1');
  } catch {
    return '';
  }
  const needed = features.flatMap((feature) => NEEDED_OPTIONS[feature]);
  const missing = needed.filter((name) => !new RegExp(`^CONFIG_${name}=[ym]`, 'm').test(config));
  if (missing.length === 0) return '';
  return `. ${configFile} lacks ${listed(missing)}; "zeropage images path config" names a fragment with all that run needs`;
}
