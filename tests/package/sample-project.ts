import { execFileSync } from 'node:child_process';
import { chmodSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import type { TestContext } from 'vitest';
import { CLI, ROOT } from '../support/cli.js';
import { debianPackage, stockImage } from '../support/guests.js';
import { scratchFile, scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

const SUITE = 'tests:\n  - { name: boots, kernel: bzImage, expect: Linux version }\n';

/** A user's project with zeropage installed, and the files that the manual's samples speak of. */
export async function sampleProject(context: TestContext): Promise<string> {
  const cwd = scratchFolder();
  const { kernel, initrd } = await stockImage('cloud-amd64');
  for (const name of ['bzImage', 'build/bzImage', 'esp/bzImage']) scratchFile(name, readFileSync(kernel), cwd);
  scratchFile('rootfs.cpio', readFileSync(initrd), cwd);
  const loader = join((await debianPackage('systemd-boot-efi')).root, 'usr/lib/systemd/boot/efi/systemd-bootx64.efi');
  scratchFile('esp/EFI/BOOT/BOOTX64.EFI', readFileSync(loader), cwd);
  scratchFile('esp/loader/entries/linux.conf', 'linux /bzImage\noptions console=ttyS0\n', cwd);
  scratchFile('boots.yaml', SUITE, cwd);
  scratchFile('package.json', '{ "type": "module" }', cwd);
  execFileSync(requireTool(context, 'mke2fs', 'e2fsprogs'), ['-qt', 'ext4', 'disk.img', '16M'], { cwd, stdio: 'pipe' });
  execFileSync(requireTool(context, 'gcc'), ['-xc', '-', '-o', 'my-test'], { cwd, input: 'int main() { return 0; }' });

  const programs = {
    zeropage: `node '${CLI}'`,
    'zeropage-qemu': `"${process.execPath}" "${ROOT}dist/bin/qemu.cjs"`,
    tsc: `${ROOT}node_modules/.bin/tsc`,
    vitest: `${ROOT}node_modules/.bin/vitest`,
  };
  for (const [name, command] of Object.entries(programs)) {
    chmodSync(scratchFile(`node_modules/.bin/${name}`, `#!/bin/sh\nexec ${command} "$@"\n`, cwd), 0o755);
  }
  symlinkSync(ROOT, join(cwd, 'node_modules/zeropage'));
  for (const name of ['@types', 'vitest'])
    symlinkSync(join(ROOT, 'node_modules', name), join(cwd, 'node_modules', name));
  return cwd;
}
