/**
 * `npm run test:firmware`: Debian's SeaBIOS, OVMF and U-Boot boot real loaders and kernels on the boards `pc` and
 * `q35`.
 */
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { type BootOptions, boot } from '../../host/index.js';
import { grubRescueImage, runTool, syslinuxImage } from '../support/boot-images.js';
import { INIT_BANNER, stockImage } from '../support/guests.js';
import { scratchFolder } from '../support/scratch.js';
import { runToEnd } from '../support/tiny-guests.js';
import { requireTool } from '../support/tools.js';

const { kernel, initrd } = await stockImage('cloud-amd64');
const LINUX = { kernel, initrd: [initrd].flat()[0], line: 'console=ttyS0' };
const TO_INIT = {
  expect: INIT_BANNER,
  failOn: ['ACPI Error', 'ACPI BIOS', "can't claim"],
  timeout: 1800,
  guestTimeout: 120,
};

const finder = (context) => (name: string, debianPackage: string) => requireTool(context, name, debianPackage);

function firmware(context, name: string): BootOptions {
  const tool = finder(context);
  if (name === 'OVMF') return { bios: tool('/usr/share/ovmf/OVMF.fd', 'ovmf') };
  if (name === 'OVMF in flash') {
    const [bios, biosVars] = ['CODE', 'VARS'].map((part) => tool(`/usr/share/OVMF/OVMF_${part}_4M.fd`, 'ovmf'));
    return { bios, biosVars };
  }
  if (name.startsWith('qemu-x86')) return { bios: tool(`/usr/lib/u-boot/${name}/u-boot.rom`, 'u-boot-qemu') };
  const [bios, vgaBios] = ['bios-256k', 'vgabios-stdvga'].map((file) =>
    tool(`/usr/share/seabios/${file}.bin`, 'seabios'),
  );
  return { bios, vgaBios };
}

function image(context, name: string): string {
  const [tool, folder] = [finder(context), scratchFolder()];
  if (name === 'GRUB') return grubRescueImage(tool, folder, LINUX);
  const raw = syslinuxImage(tool, folder, LINUX);
  if (name === 'SYSLINUX') return raw;
  const packed = join(folder, 'syslinux.qcow2');
  runTool(tool, 'qemu-img', 'qemu-utils', ['convert', '-c', '-O', 'qcow2', raw, packed]);
  return packed;
}

// Together, these cases boot from each controller under each firmware. A case with no bus boots GRUB's image as a CD.
test.for([
  ['SeaBIOS', 'pc', 'GRUB', undefined],
  ['SeaBIOS', 'q35', 'GRUB', 'ahci'],
  ['SeaBIOS', 'pc', 'SYSLINUX', 'virtio'],
  ['SeaBIOS', 'q35', 'SYSLINUX in qcow2', 'nvme'],
  ['OVMF', 'pc', 'GRUB', undefined],
  ['OVMF in flash', 'q35', 'GRUB', 'nvme'],
  ['OVMF', 'q35', 'SYSLINUX', 'virtio'],
  ['OVMF in flash', 'pc', 'SYSLINUX in qcow2', 'scsi'],
] as const)('%s on %s boots %s to init (%s)', async ([name, machine, loader, diskBus], context) => {
  const result = await runToEnd({
    ...firmware(context, name),
    kernel: image(context, loader),
    machine,
    diskBus,
    ...TO_INIT,
  });
  expect(result.reason, result.output.slice(-2000)).toBe('expected');
});

test.for([
  ['SeaBIOS', 'q35'],
  ['OVMF', 'pc'],
] as const)('%s on %s loads a kernel that it is given through fw_cfg', async ([name, machine], context) => {
  const result = await runToEnd({
    ...firmware(context, name),
    kernel,
    initrd,
    machine,
    append: 'marker=7',
    ...TO_INIT,
  });
  expect(result.reason, result.output.slice(-2000)).toBe('expected');
  expect(result.output).toMatch(/Command line: .*marker=7/);
});

test.for([
  ['qemu-x86', 'q35'],
  ['qemu-x86_64', 'pc'],
] as const)('U-Boot for %s on %s reaches its prompt', async ([name, machine], context) => {
  await using vm = await boot({ ...firmware(context, name), machine, timeout: 1800 });
  await vm.waitFor('Hit any key');
  vm.type(' ');
  await vm.waitFor('=> ');
  vm.type('pci\n');
  await vm.waitFor(/0x1234\s+0x1111/);
});

test('U-Boot loads a kernel from fw_cfg when it is told to', async (context) => {
  await using vm = await boot({ ...firmware(context, 'qemu-x86'), kernel, initrd, machine: 'pc', ...TO_INIT });
  await vm.waitFor('Hit any key');
  vm.type(' ');
  await vm.waitFor('=> ');
  vm.type('qfw load 2000000 8000000; zboot 2000000 - 8000000 $filesize\n');
  expect((await vm.wait()).reason).toBe('expected');
});

test('OVMF keeps a variable in flash over a snapshot and a reboot, and takes keys', async (context) => {
  const settings = { allowReboot: true, timeout: 1800 };
  await using first = await boot({ ...firmware(context, 'OVMF in flash'), machine: 'q35', ...settings });
  await first.waitFor('startup.nsh');
  first.press('Escape');
  await first.waitFor('Shell>');
  first.typeKeys('set Kept remembered\n');
  await first.waitFor('Shell>');
  await using vm = await boot({ restore: await first.snapshot(), ...settings });
  vm.typeKeys('reset\n');
  await vm.waitFor('startup.nsh');
  vm.press('Escape');
  await vm.waitFor('Shell>');
  vm.typeKeys('echo %Kept%\n');
  await vm.waitFor('remembered');
});
