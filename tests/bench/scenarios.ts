import { execFileSync } from 'node:child_process';
import { copyFileSync, mkdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { busyboxInitramfs, INIT_BANNER } from '../../images/busybox.js';
import type { CpioEntry } from '../../images/cpio.js';
import { debianPackage } from '../../images/debian/packages.js';
import { collectModules, loadModulesScript } from '../../images/modules.js';
import { busyboxPackage, type StockName, stockImage } from '../../images/stock.js';
import { grubRescueImage } from '../support/boot-images.js';
import { CLI, ROOT } from '../support/cli.js';
import { withLibraries } from '../support/host-programs.js';
import { findTool, needTool } from '../support/tools.js';
import { CMDLINE, type Guest, qemuCommand, v86Command, zeropageArguments } from './contenders.js';
import { type Command, EXITED, type Span } from './measure.js';
import { NETWORK_SETUP, networkWorkloads } from './network.js';
import {
  cryptography,
  DISK,
  largePrograms,
  PROGRAMS,
  SCALING,
  SHARE,
  timedScript,
  unsortedLines,
  VECTOR,
  WAIT,
  type Workloads,
} from './workloads.js';

export const PEERS = ['qemu', 'v86', 'native', 'cold', 'plain'] as const;
export type Peer = (typeof PEERS)[number];

/** One process per contender, which yields a row for each span. zeropage's `argv` leaves out `node`. */
export interface Scenario {
  spans: Span[];
  zeropage: Command;
  peers: Partial<Record<Peer, () => Promise<Command>>>;
}

const TO_INIT: Span = { row: 'start to init', to: INIT_BANNER };
const TO_FIRST_LINE: Span = { row: 'start to first line', to: 'Linux version' };

async function makeGuest(folder: string, name: StockName, script: string, files: CpioEntry[] = []): Promise<Guest> {
  const { kernel, architecture } = await stockImage(name);
  const initrd = join(folder, 'initrd.cpio');
  writeFileSync(initrd, busyboxInitramfs(await busyboxPackage(architecture), script, files));
  return { kernel, initrd };
}

function emulated(guest: Guest, spans: Span[], withV86 = false): Scenario {
  const qemu = async () => ({ argv: await qemuCommand(guest) });
  const v86 = async () => ({ argv: await v86Command(guest) });
  return { spans, zeropage: { argv: zeropageArguments(guest) }, peers: withV86 ? { qemu, v86 } : { qemu } };
}

async function boot(folder: string, name: StockName, extra: Partial<Guest> = {}): Promise<Scenario> {
  return emulated({ ...(await makeGuest(folder, name, WAIT)), ...extra }, [TO_FIRST_LINE, TO_INIT], name === '686');
}

/** GRUB on a CD starts the cloud kernel. QEMU's side has SeaBIOS or OVMF. */
async function bootCd(folder: string, efi: boolean): Promise<Scenario> {
  const guest = await makeGuest(folder, 'cloud-amd64', WAIT);
  const cdrom = grubRescueImage(needTool, folder, { ...guest, line: CMDLINE });
  return emulated({ ...guest, cdrom, efi }, [TO_FIRST_LINE, TO_INIT]);
}

async function work(folder: string, name: StockName, workloads: Workloads, cpu?: 'max'): Promise<Scenario> {
  const { script, spans } = timedScript(workloads);
  const { architecture } = await stockImage(name);
  const busybox = join(folder, 'busybox');
  copyFileSync(join((await busyboxPackage(architecture)).root, 'bin/busybox'), busybox);
  writeFileSync(join(folder, 'lines'), unsortedLines());
  const width = architecture === 'i386' ? '-m32' : '-m64';
  execFileSync('gcc', [width, '-O2', '-static', `${ROOT}tests/bench/float.c`, '-lm', '-o', 'float'], { cwd: folder });
  const files = ['lines', 'float'].map((file) => ({
    path: `tmp/${file}`,
    data: readFileSync(join(folder, file)),
    mode: 0o755,
  }));
  const guest = await makeGuest(folder, name, `dmesg -n 1; cd /tmp; cp /bin/busybox .\n${script}`, files);
  const scenario = emulated({ ...guest, cpu }, spans, architecture === 'i386');
  if (architecture === 'amd64') {
    scenario.peers.native = async () => ({ argv: [busybox, 'sh', '-c', script], cwd: folder });
  }
  return scenario;
}

/** A script that runs in the guest's /tmp, and natively in `folder`. */
async function hostPrograms(
  folder: string,
  { script, spans }: ReturnType<typeof timedScript>,
  files: CpioEntry[],
  cpu?: 'max',
): Promise<Scenario> {
  const guest = await makeGuest(folder, 'cloud-amd64', `dmesg -n 1; cd /tmp\n${script}`, files);
  const scenario = emulated({ ...guest, cpu }, spans);
  scenario.peers.native = async () => ({ argv: ['env', '-i', '/bin/sh', '-c', script], cwd: folder });
  return scenario;
}

/** The compiler's input is one of zlib's examples. */
async function large(folder: string, cpu?: 'max'): Promise<Scenario> {
  const gcc = (...args: string[]) => execFileSync('gcc', args, { encoding: 'utf8' });
  const { root } = await debianPackage('zlib1g-dev');
  const source = gcc('-E', '-I', join(root, 'usr/include'), join(root, 'usr/share/doc/zlib1g-dev/examples/gun.c'));
  writeFileSync(join(folder, 'source.i'), source);
  const [bash, perl, compiler] = [findTool('bash'), findTool('perl'), gcc('-print-prog-name=cc1').trim()];
  const { script, spans } = timedScript(largePrograms(bash, perl, compiler));
  const files = [...withLibraries([bash, perl, compiler]), { path: 'tmp/source.i', data: source }];
  return hostPrograms(folder, { script, spans }, files, cpu);
}

async function vector(folder: string): Promise<Scenario> {
  execFileSync('gcc', ['-O3', '-march=x86-64-v3', '-static', `${ROOT}tests/bench/vector.c`, '-o', 'vector'], {
    cwd: folder,
  });
  const files = [{ path: 'tmp/vector', data: readFileSync(join(folder, 'vector')), mode: 0o755 }];
  return hostPrograms(folder, timedScript(VECTOR), files, 'max');
}

function openssl(folder: string, cpu?: 'max'): Promise<Scenario> {
  const program = findTool('openssl');
  return hostPrograms(folder, timedScript(cryptography(program)), withLibraries([program]), cpu);
}

async function io(folder: string, modules: string[], setup: string, workloads: Workloads, extra: Partial<Guest>) {
  const { script, spans } = timedScript(workloads);
  const set = await collectModules((await stockImage('amd64')).modules, ['virtio_pci', ...modules]);
  const init = `dmesg -n 1; ${loadModulesScript(set)} && ${setup} || exit\n${script}`;
  return emulated({ ...(await makeGuest(folder, 'amd64', init, set.files)), ...extra }, spans);
}

function sparseFile(path: string, mebibytes: number): string {
  writeFileSync(path, '');
  truncateSync(path, mebibytes * 2 ** 20);
  return path;
}

function sharedFolder(folder: string): string {
  const share = join(folder, 'share');
  mkdirSync(join(share, 'small'), { recursive: true });
  sparseFile(join(share, 'large'), 256);
  for (let index = 0; index < 1000; index++) writeFileSync(join(share, 'small', String(index)), `${index}\n`);
  return share;
}

/** QEMU's side is a cold boot to the same output. */
async function restore(folder: string): Promise<Scenario> {
  const command = 'echo "answer $((6 * 7))"\n';
  const cold = await makeGuest(folder, 'cloud-amd64', command + WAIT);
  const snapshot = join(folder, 'shell.snapshot');
  const save = [...zeropageArguments(await stockImage('cloud-amd64')), '--expect', '/ # ', '--save', snapshot];
  execFileSync(process.execPath, save, { stdio: 'pipe' });
  return {
    ...emulated(cold, [{ row: "start to a command's output", to: 'answer 42' }]),
    zeropage: { argv: [CLI, 'boot', '--restore', snapshot], input: command },
  };
}

/** The peer is the same run with no cache. */
async function warmRun(): Promise<Scenario> {
  const argv = [CLI, 'run', '--', 'true'];
  execFileSync(process.execPath, argv, { stdio: 'pipe' });
  const cold = async (): Promise<Command> => ({
    argv: [process.execPath, ...argv.toSpliced(2, 0, '--no-cache')],
    exits: true,
  });
  return { spans: [{ row: 'run -- true', to: EXITED }], zeropage: { argv, exits: true }, peers: { cold } };
}

/** The peer is the same boot with neither. The time runs to the end of the process, which writes the file. */
async function observed(folder: string, tool: 'coverage' | 'profile'): Promise<Scenario> {
  const image = await stockImage('cloud-amd64');
  const argv = [...zeropageArguments(image), '--expect', INIT_BANNER];
  const options = [`--${tool}`, join(folder, tool)];
  if (tool === 'coverage') {
    const { root } = await debianPackage('linux-image-cloud-amd64-dbg');
    options.push('--symbols', join(root, `usr/lib/debug/boot/vmlinux-${image.release}`));
  }
  return {
    spans: [{ row: `boot with --${tool}`, to: EXITED }],
    zeropage: { argv: [...argv, ...options], exits: true },
    peers: { plain: async () => ({ argv: [process.execPath, ...argv], exits: true }) },
  };
}

/** Ten guest minutes of sleep. QEMU would need as long, so there is no peer. */
async function idle(folder: string, cpus: number): Promise<Scenario> {
  const { script, spans } = timedScript({ 'ten idle minutes': 'sleep 600' });
  const guest = await makeGuest(folder, 'cloud-amd64', `dmesg -n 1\n${script}`);
  return { spans, zeropage: { argv: zeropageArguments({ ...guest, cpus }) }, peers: {} };
}

async function schedules(): Promise<Scenario> {
  const run = (...options: string[]): string[] => [CLI, 'run', '--cpus', '2', ...options, '--', 'true'];
  execFileSync(process.execPath, run(), { stdio: 'pipe' });
  const spans = [{ row: '100 schedules of run -- true', to: EXITED }];
  return { spans, zeropage: { argv: run('--schedules', '1-100'), exits: true }, peers: {} };
}

/** Each is given an empty folder for its files. */
export const SCENARIOS: Record<string, (folder: string) => Promise<Scenario>> = {
  'boot-amd64': (folder) => boot(folder, 'amd64'),
  'boot-cloud-amd64': (folder) => boot(folder, 'cloud-amd64'),
  'boot-6.12-amd64': (folder) => boot(folder, '6.12-amd64'),
  'boot-686': (folder) => boot(folder, '686'),
  'efi-amd64': (folder) => boot(folder, 'amd64', { efi: true }),
  'cd-bios': (folder) => bootCd(folder, false),
  'cd-efi': (folder) => bootCd(folder, true),
  'work-amd64': (folder) => work(folder, 'cloud-amd64', PROGRAMS),
  'work-686': (folder) => work(folder, '686', PROGRAMS),
  'work-large': (folder) => large(folder),
  'work-openssl': (folder) => openssl(folder),
  'max-boot': (folder) => boot(folder, 'cloud-amd64', { cpu: 'max' }),
  'max-vector': vector,
  'max-openssl': (folder) => openssl(folder, 'max'),
  'max-work': (folder) => work(folder, 'cloud-amd64', PROGRAMS, 'max'),
  'max-large': (folder) => large(folder, 'max'),
  'smp-boot-4': (folder) => boot(folder, 'cloud-amd64', { cpus: 4 }),
  'smp-boot-16': (folder) => boot(folder, 'cloud-amd64', { cpus: 16 }),
  'smp-idle-1': (folder) => idle(folder, 1),
  'smp-idle-16': (folder) => idle(folder, 16),
  'smp-schedules': schedules,
  restore,
  'warm-run': warmRun,
  coverage: (folder) => observed(folder, 'coverage'),
  profile: (folder) => observed(folder, 'profile'),
  disk: (folder) => io(folder, ['virtio_blk'], 'true', DISK, { disk: sparseFile(join(folder, 'disk'), 256) }),
  share: (folder) =>
    io(folder, ['9pnet_virtio', '9p'], 'mount -t 9p -o trans=virtio,msize=512000 share /mnt', SHARE, {
      share: sharedFolder(folder),
    }),
  'net-virtio': async (folder) =>
    io(folder, ['virtio_net'], NETWORK_SETUP, await networkWorkloads(), { nic: 'virtio' }),
  'net-e1000': async (folder) => io(folder, ['e1000'], NETWORK_SETUP, await networkWorkloads(), { nic: 'e1000' }),
  'scale-work': (folder) => work(folder, 'cloud-amd64', SCALING),
  'scale-3G-ram': (folder) => boot(folder, 'cloud-amd64', { memory: 3072 }),
  'scale-1M-disk': (folder) => boot(folder, 'cloud-amd64', { disk: sparseFile(join(folder, 'disk'), 1) }),
  'scale-20G-disk': (folder) => boot(folder, 'cloud-amd64', { disk: sparseFile(join(folder, 'disk'), 20 * 1024) }),
};
