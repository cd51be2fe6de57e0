import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { boot } from '../../host/index.js';
import { collectModules, loadModulesScript } from '../../images/modules.js';
import { scriptedGuest, stockImage } from '../support/guests.js';
import { scratchFile } from '../support/scratch.js';

/** Runs a script on the cloud kernel, with a disk of one sector, and returns the console's output. */
async function runScript(append: string, script: string, input = '') {
  const modules = await collectModules((await stockImage('cloud-amd64')).modules, ['virtio_pci', 'virtio_blk']);
  const guest = await scriptedGuest('cloud-amd64', `${loadModulesScript(modules)}\n${script}`, modules.files);
  let text = '';
  const vm = await boot({
    kernel: guest.kernel,
    initrd: [guest.initrd],
    disk: [scratchFile('disk.img', 'first sector')],
    append,
    timeout: 0,
    onOutput: (bytes) => {
      text += Buffer.from(bytes).toString('latin1');
    },
  });
  vm.type(input);
  const { reason } = await vm.wait();
  expect(text).not.toMatch(/Call Trace|nobody cared|unstable|MP-BIOS bug|Firmware Bug/);
  return { reason, text };
}

/** A script that sleeps for ten seconds by the kernel's clock and timers, and times the sleep with the RTC. */
const USE_DEVICES = `
  rtc() { cat /sys/class/rtc/rtc0/since_epoch; }
  start=$(rtc); while [ $(rtc) = $start ]; do usleep 50000; done
  sleep 10; echo slept $(($(rtc) - start - 1)) on $(date +%F)
  echo +2 > /sys/class/rtc/rtc0/wakealarm; sleep 3
  echo $(head -c 12 /dev/vda)
  cat /sys/devices/system/clocksource/clocksource0/current_clocksource /sys/devices/system/clockevents/clockevent0/current_device /proc/interrupts`;

test.each([
  ['', 'tsc', 'lapic-deadline', 'IO-APIC'],
  ['lapic=notscdeadline clocksource=acpi_pm', 'acpi_pm', 'lapic', 'IO-APIC'],
  ['nolapic', 'tsc', 'pit', 'XT-PIC'],
])('Linux keeps time and takes interrupts with "%s"', async (append, source, events, controller) => {
  const { reason, text } = await runScript(append, USE_DEVICES);
  expect(reason).toBe('poweroff');
  expect(text).toContain(`slept 10 on 2026-01-01\r\nfirst sector\r\n${source}\r\n${events}\r\n`);
  for (const device of ['ttyS0', 'rtc0', 'virtio0']) {
    expect(text).toMatch(new RegExp(`: +[1-9]\\d* +${controller} .*${device}`));
  }
});

test('input from before the boot arrives whole, though it is more than a tty holds and nothing reads it at first', async () => {
  const lines = Array.from({ length: 12_000 }, (_, index) => `${String(index).padStart(63, '.')}\n`).join('');
  const script = `stty crtscts -echo; sleep 20; head -c ${lines.length} | md5sum`;
  const { text } = await runScript('', script, lines);
  expect(text).toContain(createHash('md5').update(lines).digest('hex'));
});
