import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { parsePe } from '../../bios/uefi/image/pe.js';
import { cpio } from '../../images/cpio.js';
import { collectModules, loadModulesScript } from '../../images/modules.js';
import { espOf, runToEnd, start } from '../bios/uefi/programs.js';
import { zeropage } from '../support/cli.js';
import { digest, replay } from '../support/event-log.js';
import { debianPackage, INIT_BANNER, type StockName, scriptedGuest, stockImage } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

const TROUBLE =
  /WARNING:|Call Trace:|Oops|BUG:|Firmware (Bug|Warn)|EFI stub: (ERROR|WARNING)|\] efi\w*: .*(fail|error|invalid|unable|bug)/i;
const VARIABLE = '/sys/firmware/efi/efivars/Note-12345678-1234-1234-1234-123456789abc';

/**
 * A guest script that writes a UEFI variable, reads it back, and prints some facts about the boot. It mounts efivarfs
 * afresh before the read, so that the value comes from the firmware. The first 4 bytes of a variable's file are the
 * variable's attributes.
 */
const SCRIPT = `
mount -t efivarfs none /sys/firmware/efi/efivars
printf '\\007\\0\\0\\0kept' >/tmp/value; cat /tmp/value >${VARIABLE}
umount /sys/firmware/efi/efivars; mount -t efivarfs none /sys/firmware/efi/efivars
echo "variable: $(cat ${VARIABLE} | tail -c +5)"
echo "width: $(cat /sys/firmware/efi/fw_platform_size), machine: $(uname -m)"
echo "line: $(cat /proc/cmdline)"
echo "vendor: $(cat /sys/class/dmi/id/sys_vendor)"`;

async function guestOf(name: StockName, script = '') {
  const modules = await collectModules((await stockImage(name)).modules, ['efivarfs']);
  const { kernel, initrd } = await scriptedGuest(
    name,
    `${loadModulesScript(modules)}${SCRIPT}\n${script}`,
    modules.files,
  );
  return { kernel, initrd };
}

/** Boots to power-off, and makes the checks that apply to every way of booting. */
async function bootLinux(options, width = 64) {
  const run = await runToEnd({ trace: 'efi', timeout: 280, ...options });
  expect(run.result, run.text.slice(-2000)).toMatchObject({ verdict: 'pass', reason: 'poweroff' });
  expect(run.text).toContain(INIT_BANNER);
  expect(run.text).toMatch(/efi: EFI v2\.70? by zeropage/);
  expect(run.text).toContain(`variable: kept\r\nwidth: ${width},`);
  expect(run.text).toContain('vendor: zeropage');
  expect(run.text.split('\n').filter((line) => TROUBLE.test(line))).toEqual([]);
  expect(run.messages.filter((line) => line.startsWith('UEFI'))).toEqual([]);
  return run;
}

describe('the EFI stub', () => {
  test.each([
    ['amd64', 64],
    ['6.12-amd64', 64],
    ['686-pae', 32],
  ])('of linux-image-%s reaches init, with its initrd from LoadFile2', async (name, width) => {
    const { trace } = await bootLinux({ ...(await guestOf(name)), entry: 'efi' }, width);
    expect(trace).toContainEqual(expect.stringMatching(/^LoadFile2\.LoadFile\(.*\) -> SUCCESS/));
    expect(trace).toContainEqual(expect.stringMatching(/^SetVirtualAddressMap\(.*\) -> SUCCESS/));
  });

  test('reads several initrds from the ESP in any letter case, and gets text beyond ASCII intact', async () => {
    const { kernel, initrd } = await guestOf('cloud-amd64', 'cat /second');
    const esp = espOf({
      'boot/First.img': readFileSync(initrd),
      'second.img': cpio([{ path: 'second', data: 'the second' }]),
    });
    const append = 'initrd=\\BOOT\\first.IMG initrd=\\Second.img note=żółć😀';
    const { text, trace } = await bootLinux({ kernel, esp, append });
    expect(trace).toContain('LocateDevicePath(LoadFile2) -> NOT_FOUND');
    expect(text).toContain(`line: console=ttyS0 earlyprintk=ttyS0 ${append}\r\n`);
    expect(text).toContain('the second');
  });

  test.each([
    ['cloud-amd64', 'efi-handover', 64, 'x86_64'],
    ['686-pae', 'efi-handover', 32, 'i686'],
    ['cloud-amd64', 'efi', 32, 'x86_64'],
    ['cloud-amd64', 'efi-handover', 32, 'x86_64'],
  ])('of linux-image-%s starts by the entry %s on %i-bit firmware', async (name, entry, efiBits, machine) => {
    const { text, trace } = await bootLinux({ ...(await guestOf(name)), entry, efiBits }, efiBits);
    expect(text).toContain(`machine: ${machine}\r\nline: console=ttyS0 earlyprintk=ttyS0\r\n`);
    expect(trace.some((line) => line.startsWith('LoadFile2'))).toBe(entry === 'efi');
  });

  test.each([{ entry: 'efi' }, { entry: 'efi-handover' }, { efiQuirk: 'load-high' }])(
    'gets as far as ExitBootServices in the least memory that we ask for, with %o',
    async (options) => {
      const { kernel } = await stockImage('cloud-amd64');
      const error = await start({ kernel, ...options, memory: 64 }).catch((thrown) => thrown);
      const memory = /needs (\d+) MiB to load, and the guest has 64 MiB/.exec(error.message)[1];
      const { trace } = await runToEnd({ kernel, ...options, memory, trace: 'efi', expect: 'Linux version' });
      expect(trace).toContainEqual(expect.stringMatching(/^ExitBootServices.* -> SUCCESS/));
    },
  );

  test('gives the same bytes on each run, and after a snapshot', async () => {
    const options = { ...(await guestOf('cloud-amd64')), entry: 'efi', timeout: 280 };
    const whole = await bootLinux(options);
    const { vm, finish } = await start(options);
    await vm.waitFor(INIT_BANNER);
    const restore = await vm.snapshot();
    expect((await finish()).text).toBe(whole.text);

    const rest = await runToEnd({ restore });
    expect(rest.text).toContain('variable: kept');
    expect(rest.text).toBe(whole.text.slice(-rest.text.length));
    expect(rest.result.instructions).toBe(whole.result.instructions);
  });
});

describe('Linux under the quirk', () => {
  const under = async (efiQuirk, script = '') => bootLinux({ ...(await guestOf('cloud-amd64', script)), efiQuirk });

  test('exit-changes-map has to call ExitBootServices again', async () => {
    const { trace } = await under('exit-changes-map');
    const exits = trace.filter((line) => line.startsWith('ExitBootServices'));
    expect(exits.map((line) => line.split(' -> ')[1])).toEqual(['INVALID_PARAMETER', 'SUCCESS']);
  });

  test('wide-descriptors has the wider size in boot_params', async () => {
    // The guest prints efi_info.efi_memdesc_size, which is at offset 456 (0x1c8) of boot_params.
    const { text } = await under(
      'wide-descriptors',
      'echo size: $(od -An -tu4 -j456 -N4 /sys/kernel/boot_params/data)',
    );
    expect(text).toContain('size: 72\r\n');
  });

  test('fragmented-map needs setup_data for the e820 ranges past 128', async () => {
    const { text } = await under('fragmented-map', 'echo ranges: $(ls /sys/firmware/memmap | wc -l)');
    expect(text.match(/BIOS-e820:/g).length).toBeLessThanOrEqual(128);
    expect(text).toContain('extended physical RAM map');
    expect(Number(/ranges: (\d+)/.exec(text)[1])).toBeGreaterThan(128);
  });

  test('load-high has RAM above 4 GiB, and is loaded there', async () => {
    const options = { ...(await guestOf('cloud-amd64')), efiQuirk: 'load-high' };
    expect((await bootLinux(options)).text).toMatch(/BIOS-e820: \[mem 0x0000000100000000-0x000000010\w+\] usable/);
    const { vm } = await start(options);
    await vm.runFor(1e-6);
    expect(BigInt(vm.registers().rip)).toBeGreaterThan(2n ** 32n);
    await vm.stop();
  });

  test('exit-always-fails gives up, and the run says why', async () => {
    const { kernel } = await stockImage('cloud-amd64');
    const { status, stderr } = await zeropage(['boot', kernel, '--efi-quirk', 'exit-always-fails', '--trace', 'efi']);
    expect(stderr).toMatch(/^ExitBootServices\(image, key=0x\w+\) -> INVALID_PARAMETER$/m);
    expect(stderr).toContain(
      'INVALID_PARAMETER after ExitBootServices failed 2 times, under the quirk exit-always-fails',
    );
    expect(status).toBe(1);
  });
});

describe('from an ESP', () => {
  const LINE = 'console=ttyS0 from=loader';
  const fileOf = async (name, path) => join((await debianPackage(name)).root, path);

  async function espWith(loader, files) {
    const { kernel, initrd } = await guestOf('cloud-amd64');
    const linux = { vmlinuz: readFileSync(kernel), 'initrd.img': readFileSync(initrd) };
    return espOf({ 'EFI/BOOT/BOOTX64.EFI': readFileSync(loader), ...linux, ...files });
  }

  /** Checks that the log reproduces a PCR's value, and returns the text and digest of each event in that PCR. */
  function measuredInto(pcr, { measurements: { eventLog, pcrs } }) {
    expect(pcrs.sha256[pcr]).toBe(replay(eventLog, pcr));
    return eventLog.filter((event) => event.pcr === pcr).map(({ text, digests }) => `${text} ${digests.sha256}`);
  }

  test('systemd-boot boots Linux, and tells it the partition', async () => {
    const loader = await fileOf('systemd-boot-efi', 'usr/lib/systemd/boot/efi/systemd-bootx64.efi');
    const esp = await espWith(loader, {
      'loader/entries/a.conf': `linux /vmlinuz\ninitrd /initrd.img\noptions ${LINE}\n`,
    });
    const { text, trace } = await bootLinux({ esp });
    expect(text).toContain(`${LINE}\r\nvendor`);
    expect(trace).toContainEqual(expect.stringMatching(/^SetVariable\("LoaderDevicePartUUID".* -> SUCCESS/));
  });

  test('a unified kernel image boots with its own command line', async (context) => {
    const stub = await fileOf('systemd-boot-efi', 'usr/lib/systemd/boot/efi/linuxx64.efi.stub');
    const { kernel, initrd } = await guestOf('cloud-amd64');
    const { base } = parsePe({ name: stub, bytes: readFileSync(stub) });
    const sections = [
      ['.cmdline', scratchFile('cmdline', LINE), 0x100000],
      ['.initrd', initrd, 0x200000],
      ['.linux', kernel, 0x1000000],
    ].flatMap(([name, file, at]) => [
      '--add-section',
      `${name}=${file}`,
      '--change-section-vma',
      `${name}=${base + at}`,
    ]);
    const unified = join(scratchFolder(), 'linux.efi');
    execFileSync(requireTool(context, 'objcopy', 'binutils'), [...sections, stub, unified]);
    const { text, result } = await bootLinux({
      esp: espOf({ 'EFI/BOOT/BOOTX64.EFI': readFileSync(unified) }),
      tpm: true,
    });
    expect(measuredInto(11, result)).toContain(`.cmdline ${digest('sha256', LINE)}`);
    expect(text).toContain(`line: ${LINE}\r\n`);
  });

  test('GRUB reads the partition with its own FAT driver, and boots Linux', async () => {
    const loader = await fileOf('grub-efi-amd64-bin', 'usr/lib/grub/x86_64-efi/monolithic/grubx64.efi');
    const esp = await espWith(loader, { 'EFI/BOOT/grub.cfg': `linux /vmlinuz ${LINE}\ninitrd /initrd.img\nboot\n` });
    const { text, result } = await bootLinux({ esp, tpm: true });
    expect(measuredInto(8, result)).toContain(`grub_cmd: boot ${digest('sha256', 'boot')}`);
    expect(text).toContain(`line: BOOT_IMAGE=/vmlinuz ${LINE}\r\n`);
  });

  test('iPXE, a driver and a program in one, reaches its banner', async () => {
    const esp = espOf({ 'EFI/BOOT/BOOTX64.EFI': readFileSync(await fileOf('ipxe', 'boot/ipxe.efi')) });
    const { result } = await runToEnd({ esp, cmdline: '', expect: 'Features:', guestTimeout: 2 });
    expect(result.reason).toBe('expected');
  });

  test('memtest86+ starts its tests', async () => {
    const esp = espOf({ 'EFI/BOOT/BOOTX64.EFI': readFileSync(await fileOf('memtest86+', 'boot/memtest86+x64.efi')) });
    const expected = ['Memtest86+ v', '[Address test, walking ones', 'Errors: 0'];
    const { result } = await runToEnd({ esp, memory: 32, cmdline: 'console=ttyS0 nopause nobench', expect: expected });
    expect(result.reason).toBe('expected');
  });
});
