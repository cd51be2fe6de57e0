import { join } from 'node:path';
import { debianPackage } from '../../images/debian/packages.js';
import { CLI, ROOT } from '../support/cli.js';

/** The guest of a benchmark. Every emulator gets the same images, kernel command line and memory size. */
export interface Guest {
  kernel: string;
  initrd: string;
  memory?: number;
  /** A CPU model, which has the same name in zeropage and in QEMU. */
  cpu?: 'max';
  cpus?: number;
  efi?: boolean;
  /** A CD whose boot loader starts the kernel with the initrd and the command line. */
  cdrom?: string;
  disk?: string;
  share?: string;
  /** A network card, attached to the emulator's user-mode network. */
  nic?: 'virtio' | 'e1000';
}

export const CMDLINE = 'console=ttyS0 earlyprintk=ttyS0';
const MEMORY_MIB = 512;

/** The arguments with which `node` runs this guest on zeropage. */
export function zeropageArguments({
  kernel,
  initrd,
  memory = MEMORY_MIB,
  cpu,
  cpus,
  efi,
  cdrom,
  disk,
  share,
  nic,
}: Guest): string[] {
  return [
    ...[CLI, 'boot', ...(cdrom ? [cdrom] : [kernel, '--initrd', initrd, '--cmdline', CMDLINE])],
    ...['--memory', `${memory}M`, '--timeout', '1800'],
    ...(cpu ? ['--cpu', cpu] : []),
    ...(cpus ? ['--cpus', String(cpus)] : []),
    ...(efi ? ['--entry', 'efi'] : []),
    ...(disk ? ['--disk', disk] : []),
    ...(share ? ['--share', share] : []),
    ...(nic ? ['--net', 'host', '--nic', nic] : []),
  ];
}

export async function qemuCommand({
  kernel,
  initrd,
  memory = MEMORY_MIB,
  cpu,
  cpus,
  efi,
  cdrom,
  disk,
  share,
  nic,
}: Guest) {
  return [
    ...['qemu-system-x86_64', '-accel', 'tcg', '-nodefaults', '-display', 'none', '-serial', 'stdio', '-no-reboot'],
    ...(cdrom ? ['-cdrom', cdrom, '-vga', 'std'] : ['-kernel', kernel, '-initrd', initrd, '-append', CMDLINE]),
    ...['-m', `${memory}M`],
    ...(cpu ? ['-cpu', cpu] : []),
    ...(cpus ? ['-smp', String(cpus)] : []),
    ...(efi ? ['-bios', join((await debianPackage('ovmf')).root, 'usr/share/ovmf/OVMF.fd')] : []),
    ...(disk ? ['-drive', `file=${disk},format=raw,if=virtio,snapshot=on`] : []),
    ...(share ? ['-virtfs', `local,path=${share},mount_tag=share,security_model=none,readonly=on`] : []),
    ...(nic ? ['-nic', `user,model=${nic === 'virtio' ? 'virtio-net-pci' : nic}`] : []),
  ];
}

export async function v86Command({ kernel, initrd, memory = MEMORY_MIB }: Guest) {
  const roms = join((await debianPackage('seabios')).root, 'usr/share/seabios');
  return [process.execPath, join(ROOT, 'tests/bench/v86.mjs'), roms, kernel, initrd, CMDLINE, String(memory)];
}
