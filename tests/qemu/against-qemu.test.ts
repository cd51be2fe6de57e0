import { expect, test } from 'vitest';
import { runRealQemu } from '../support/real-qemu.js';
import { scratchFile } from '../support/scratch.js';
import { runQemu, standInDisk, standInKernel, words } from './support.js';

const disk = (sectors: number) => scratchFile('disk.img', standInDisk(sectors));
const ON_STDIO = '-display none -serial stdio';
const EXIT_PORT = '-device isa-debug-exit,iobase=0xf4,iosize=4';

/** Each case has the guest's command line, and a function that returns the QEMU options. */
const CASES: Record<string, [string, () => string]> = {
  'the default machine': ['pci disks poweroff', () => '-nographic -fw_cfg name=etc/sercon-port,string=0'],
  'no defaults, on q35': ['pci reset', () => `-M q35 -nodefaults ${ON_STDIO} -no-reboot`],
  'the order of slots and disks': [
    'pci disks exit',
    () => `${ON_STDIO} -drive file=${disk(100)},if=virtio,format=raw -net nic,model=virtio -net user,restrict=on
      -device virtio-rng-pci -hdb ${disk(200)} -drive file=${disk(300)},format=raw ${EXIT_PORT}
      -virtfs local,path=/usr/share,id=s,mount_tag=a,,b,security_model=none,readonly=on
      -blockdev raw,node-name=n,file.driver=file,file.filename=${disk(400)} -device virtio-blk,drive=n,addr=9
      -drive if=none,id=d,file=${disk(500)},format=raw -device ide-hd,drive=d,bus=ide.1,unit=1`,
  ],
  'controllers on q35': [
    'pci exit',
    () => `-machine q35 -vga none ${ON_STDIO} -nic user,model=e1000,restrict=on -device isa-debug-exit -device i6300esb
      -device {"driver":"virtio-scsi-pci","disable-legacy":"on"} -device virtio-serial -device pci-testdev -device ahci`,
  ],
  'Multiboot modules': ['fault', () => `${ON_STDIO} -no-reboot -initrd ${disk(1)},${disk(2)}`],
  'SMBIOS and the RTC': [
    'smbios year pvpanic',
    () => `${ON_STDIO} -rtc base=2006-06-17T16:01:21 -device pvpanic -uuid 00112233-4455-6677-8899-aabbccddeeff
      -smbios type=1,manufacturer=m,product=p,version=v,serial=s -smbios type=11,value=a,value=b -smbios type=11,value=c`,
  ],
  'the test devices': ['testdev exit', () => `${ON_STDIO} -device pc-testdev -device pci-testdev ${EXIT_PORT}`],
  'a watchdog': ['ib700', () => `${ON_STDIO} -device ib700 -watchdog-action poweroff`],
};

test.for(Object.keys(CASES))('%s: the output and the exit status are those of QEMU', async (name, context) => {
  const [append, options] = CASES[name];
  const args = words(options().replace(/\s+/g, ' '), ['-kernel', standInKernel(context), '-append', append]);
  const theirs = await runRealQemu(context, args);
  const ours = await runQemu(args);
  expect(theirs.stdout, theirs.stderr).toContain('hello from com1');
  expect({ status: ours.status, stdout: ours.stdout }, ours.stderr).toEqual({
    status: theirs.status,
    stdout: theirs.stdout,
  });
});
