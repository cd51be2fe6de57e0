import * as fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { busyboxPackage } from '../../images/stock.js';
import { CLI, zeropage } from '../support/cli.js';
import { stockImage } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { Pty } from '../support/terminal.js';
import { isLinuxOnX64, requireTool } from '../support/tools.js';

/** Makes a root like an unpacked container image: it has no modprobe and no /dev, and /lib is an absolute link. */
async function smallRoot() {
  const root = scratchFolder();
  fs.chmodSync(
    scratchFile('bin/sh', fs.readFileSync(join((await busyboxPackage('amd64')).root, 'bin/busybox')), root),
    0o755,
  );
  scratchFile('usr/lib/file', 'from the host\n', root);
  scratchFile('proc/secret', '', root);
  fs.symlinkSync('/usr/lib', join(root, 'lib'));
  return root;
}

const listing = (root: string) => ['.', 'bin', 'usr/lib'].map((folder) => fs.readdirSync(join(root, folder)));

test.runIf(isLinuxOnX64())(
  "the host's programs run, modprobe works, modules load on demand, and the host is unchanged",
  async (context) => {
    const python = requireTool(context, '/usr/bin/python3', 'python3');
    const cwd = fs.realpathSync(scratchFolder());
    const script = `set -e; LD_LIBRARY_PATH='${process.env.LD_LIBRARY_PATH ?? ''}' '${python}' -c "print(6 * 7)"
    modprobe dummy; ls -d /sys/module/dummy; pwd
    touch /etc/zeropage-test here; unshare --user true; mount -t hfs none /mnt 2>/dev/null || ls -d /sys/module/hfs`;
    const run = await zeropage(['run', 'amd64', '--root', '/', '--', 'sh', '-c', script], { cwd });
    expect(run).toMatchObject({ stdout: `42\n/sys/module/dummy\n${cwd}\n/sys/module/hfs\n`, stderr: '', status: 0 });
    expect([fs.existsSync('/etc/zeropage-test'), fs.readdirSync(cwd)]).toEqual([false, []]);
  },
);

test('a small root takes writes, copies, modules and a writable share, and only the share changes', async () => {
  const [root, share] = [await smallRoot(), scratchFolder()];
  const before = listing(root);
  const script = `set -e; cat /lib/file /lib/copied; rm /lib/file; /sbin/modprobe nbd; ls -d /sys/module/nbd /lib/modules/*/kernel
    umount -l /proc; echo /proc/*; echo written >out`;
  const options = ['--root', root, '--share-rw', share, '--copy', `${scratchFile('copied', 'a copy\n')}:/lib/`];
  const run = await zeropage(['run', ...options, '--', 'sh', '-c', script]);
  const { release } = await stockImage('amd64');
  const stdout = `from the host\na copy\n/lib/modules/${release}/kernel\n/sys/module/nbd\n/proc/*\n`;
  expect(run).toMatchObject({ stdout, stderr: '', status: 0 });
  expect([listing(root), fs.readFileSync(join(share, 'out'), 'utf8')]).toEqual([before, 'written\n']);
});

test('with no command, a terminal gets a shell with job control and its size', async () => {
  const pty = new Pty([process.execPath, CLI, 'run', '--root', await smallRoot()], { rows: 33, cols: 111 });
  await pty.waitFor(/# $|#$/);
  pty.type('stty size; sh -c "echo asleep$((1 + 1)); sleep 1000"\r');
  await pty.waitFor(/33 111\nasleep2/);
  pty.type('\x03');
  await pty.waitFor(/\^C\n.*#/s);
  pty.type('exit 7\r');
  expect(await pty.exited).toBe(7);
});

test('a kernel that lacks an option is told which', async () => {
  const { kernel, release } = await stockImage('cloud-amd64');
  const tree = scratchFolder();
  scratchFile('.config', fs.readFileSync(join(kernel, `../config-${release}`)), tree);
  const built = scratchFile('arch/x86/boot/bzImage', fs.readFileSync(kernel), tree);
  const { status, stderr } = await zeropage(['run', built, '--root', await smallRoot(), '--', 'true']);
  expect(stderr).toMatch(/cannot mount the root.*\.config lacks CONFIG_NET_9P, CONFIG_NET_9P_VIRTIO and CONFIG_9P_FS/);
  expect(status).toBe(125);
});

test.each([
  [['cloud-amd64', '--root', '.', '--', 'true'], /cannot mount a root.*CONFIG_NET_9P_VIRTIO and CONFIG_9P_FS/],
  [['--root', 'absent', '--', 'true'], /--root: absent does not exist/],
  [['--root', 'package.json', '--', 'true'], /is not a folder/],
  [['--root', '.'], /a shell only at a terminal/],
])('run %j is refused before it boots', async (args, message) => {
  expect(await zeropage(['run', ...args])).toMatchObject({ status: 2, stderr: expect.stringMatching(message) });
});
