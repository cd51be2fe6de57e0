// A test of a kernel, to copy into your own project. It needs `npm install --save-dev vitest zeropage`.
import { beforeAll, expect, onTestFinished, test } from 'vitest';
import { type BootOptions, boot, restore } from 'zeropage';

// To test your own build, add `kernel: 'build/bzImage', initrd: 'build/rootfs.cpio'` to these options.
// Otherwise the tests boot Debian's kernel.
const guest: BootOptions = { memory: '256M' };

let version: string;
let atPrompt: Uint8Array;

// Boot once. Each test then starts from the same snapshot, so none can disturb another.
beforeAll(async () => {
  const vm = await boot(guest);
  [, version] = await vm.waitFor(/Linux version (\S+)/);
  await vm.waitFor('/ # ');
  atPrompt = await vm.snapshot();
  await vm.stop();
}, 300_000);

async function shell() {
  const vm = await restore(atPrompt);
  onTestFinished(async () => void (await vm.stop()));
  return vm;
}

test('uname gives the version of the banner', async () => {
  const vm = await shell();
  expect(await vm.exec('uname -r')).toEqual({ stdout: `${version}\n`, stderr: '', status: 0 });
});

test('the kernel is not tainted after a minute', async () => {
  const vm = await shell();
  await vm.runFor(60);
  expect((await vm.exec('cat /proc/sys/kernel/tainted')).stdout).toBe('0\n');
});

test('SysRq c crashes it', async () => {
  const vm = await shell();
  vm.type('echo c > /proc/sysrq-trigger\n');
  expect(await vm.wait()).toMatchObject({ verdict: 'fail', reason: 'panic' });
});
