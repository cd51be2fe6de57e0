/** Scenarios that time programs in a guest that has already booted. */
import { execFileSync } from 'node:child_process';
import { copyFileSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { CpioEntry } from '../../../images/cpio.js';
import { debianPackage } from '../../../images/debian/packages.js';
import { busyboxPackage, type StockName, stockImage } from '../../../images/stock.js';
import { ROOT } from '../../support/cli.js';
import { withLibraries } from '../../support/host-programs.js';
import { findTool, needTool } from '../../support/tools.js';
import { zeropageArguments } from '../contenders.js';
import {
  cryptography,
  largePrograms,
  PROGRAMS,
  SCALING,
  timedScript,
  unsortedLines,
  VECTOR,
  type Workloads,
} from '../workloads.js';
import { emulated, makeGuest, type Scenario, type Scenarios } from './scenario.js';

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

/** A scenario that runs a script in the guest's /tmp, and for comparison on the host in `folder`. */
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

/** A scenario with large programs of the host: bash, perl and the C compiler, which compiles one of zlib's examples. */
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

/** A scenario that runs the host's Python in the guest, which also gets the modules that the script imports. */
function python(folder: string): Promise<Scenario> {
  const program = needTool('/usr/bin/python3', 'python3');
  const source = join(folder, 'words.py');
  copyFileSync(`${ROOT}tests/bench/words.py`, source);
  const listing = execFileSync(program, ['-IS', source, '--modules'], { encoding: 'utf8' });
  const modules: [source: string, compiled: string | null][] = JSON.parse(listing);
  // Python uses a cached .pyc only if the source's date matches, and an initramfs loses the dates. So each .pyc is
  // installed in place of its source, where Python loads it without that check.
  const files: CpioEntry[] = [
    ...modules.flatMap(([path, compiled]) => (compiled ? [{ path: `${path}c`, data: readFileSync(compiled) }] : [])),
    ...withLibraries([program, ...modules.flatMap(([path, compiled]) => (compiled ? [] : [path]))]),
    { path: 'tmp/words.py', data: readFileSync(source) },
  ];
  const workloads = { 'imports, a dictionary, regular expressions': `${program} -IS words.py 2>&1` };
  return hostPrograms(folder, timedScript(workloads), files);
}

/** The guest sleeps for ten minutes. There is no peer to compare with, because QEMU would take ten real minutes. */
async function idle(folder: string, cpus: number): Promise<Scenario> {
  const { script, spans } = timedScript({ 'ten idle minutes': 'sleep 600' });
  const guest = await makeGuest(folder, 'cloud-amd64', `dmesg -n 1\n${script}`);
  return { spans, zeropage: { argv: zeropageArguments({ ...guest, cpus }) }, peers: {} };
}

export const WORK: Scenarios = {
  'work-amd64': (folder) => work(folder, 'cloud-amd64', PROGRAMS),
  'work-686': (folder) => work(folder, '686', PROGRAMS),
  'work-large': (folder) => large(folder),
  'work-openssl': (folder) => openssl(folder),
  'work-python': python,
  'max-vector': vector,
  'max-openssl': (folder) => openssl(folder, 'max'),
  'max-work': (folder) => work(folder, 'cloud-amd64', PROGRAMS, 'max'),
  'max-large': (folder) => large(folder, 'max'),
  'smp-idle-1': (folder) => idle(folder, 1),
  'smp-idle-16': (folder) => idle(folder, 16),
  'scale-work': (folder) => work(folder, 'cloud-amd64', SCALING),
};
