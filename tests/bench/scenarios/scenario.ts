/** The type of a benchmark scenario, and the helpers that most scenarios are built with. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { busyboxInitramfs } from '../../../images/busybox.js';
import type { CpioEntry } from '../../../images/cpio.js';
import { collectModules, loadModulesScript } from '../../../images/modules.js';
import { busyboxPackage, type StockName, stockImage } from '../../../images/stock.js';
import { type Guest, qemuCommand, v86Command, zeropageArguments } from '../contenders.js';
import type { Command, Span } from '../measure.js';

/**
 * Peers that are zeropage itself, started another way: with no cache (`cold`), without coverage or profiling (`plain`),
 * or from the command line instead of the API (`cli`). They run on each version of Node that is measured.
 */
export const OWN_PEERS = ['cold', 'plain', 'cli'] as const;
export const PEERS = ['qemu', 'v86', 'native', ...OWN_PEERS] as const;
export type Peer = (typeof PEERS)[number];

/**
 * One benchmark: a command for zeropage, and one for each peer that it is compared with. Each span, which is a timed
 * part of the run, gives a row of the report. For zeropage and for `OWN_PEERS`, `argv` leaves out `node`.
 */
export interface Scenario {
  spans: Span[];
  zeropage: Command;
  peers: Partial<Record<Peer, () => Promise<Command>>>;
  /** How zeropage and each peer are started. */
  launch?: Pick<Command, 'copies' | 'core'>;
  /**
   * Files that are read before each repetition, so that the first command to run does not pay for filling the page
   * cache.
   */
  cachedFiles?: string[];
  /** The guest talks to servers in the benchmark's own process. */
  hasServers?: true;
}

/** Functions that prepare a scenario, by its name. Each is given an empty folder for its files. */
export type Scenarios = Record<string, (folder: string) => Promise<Scenario>>;

export async function makeGuest(
  folder: string,
  name: StockName,
  script: string,
  files: CpioEntry[] = [],
): Promise<Guest> {
  const { kernel, architecture } = await stockImage(name);
  const initrd = join(folder, 'initrd.cpio');
  writeFileSync(initrd, busyboxInitramfs(await busyboxPackage(architecture), script, files));
  return { kernel, initrd };
}

export function emulated(guest: Guest, spans: Span[], withV86 = false): Scenario {
  const qemu = async () => ({ argv: await qemuCommand(guest) });
  const v86 = async () => ({ argv: await v86Command(guest) });
  return { spans, zeropage: { argv: zeropageArguments(guest) }, peers: withV86 ? { qemu, v86 } : { qemu } };
}

/** Makes a guest that loads kernel modules and runs the command `setup`. If both steps succeed, it runs `script`. */
export async function guestWithModules(
  folder: string,
  name: StockName,
  modules: string[],
  setup: string,
  script: string,
  files: CpioEntry[] = [],
): Promise<Guest> {
  const set = await collectModules((await stockImage(name)).modules, ['virtio_pci', ...modules]);
  const init = `dmesg -n 1; ${loadModulesScript(set)} && ${setup} || exit\n${script}`;
  return makeGuest(folder, name, init, [...set.files, ...files]);
}
