import { execFileSync } from 'node:child_process';
import * as fs from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { moduleIndex } from '../../images/modules/depmod.js';
import { ModuleFolder } from '../../images/modules/folder.js';
import { stockImage } from '../support/guests.js';
import { scratchFolder } from '../support/scratch.js';
import { requireTool } from '../support/tools.js';

test("modprobe finds the same modules through our index as through depmod's", async (context) => {
  const [modprobe, depmod] = ['modprobe', 'depmod'].map((name) => requireTool(context, name, 'kmod'));
  const { modules } = await stockImage('cloud-amd64');
  const { release, index } = await moduleIndex(new ModuleFolder(modules));
  const [ours, theirs] = [[modules, index], [modules]].map((layers) => {
    const top = scratchFolder();
    const folder = join(top, 'lib/modules', release);
    fs.mkdirSync(folder, { recursive: true });
    for (const layer of layers)
      for (const name of fs.readdirSync(layer)) fs.symlinkSync(join(layer, name), join(folder, name));
    return top;
  });
  execFileSync(depmod, ['-b', theirs, release]);
  const pci = 'pci:v00001AF4d00001001sv00001AF4sd00000002bc01sc00i00';
  for (const name of ['dummy', 'nfsd', 'raid456', 'fs-xfs', 'rtnl-link-vxlan', 'dm-crypt', 'ext4', 'fs-ext4', pci]) {
    const [found, expected] = [ours, theirs].map((top) => {
      const args = ['-C', '/dev/null', '-d', top, '-S', release, '--show-depends', name];
      return execFileSync(modprobe, args, { encoding: 'utf8' }).replaceAll(top, '').trim().split(/ *\n/);
    });
    expect([new Set(found), found.at(-1)], name).toEqual([new Set(expected), expected.at(-1)]);
  }
});

test.each([
  ['a changed index file', (index) => fs.writeFileSync(join(index, 'modules.dep.bin'), 'x', { flag: 'r+' })],
  ['a missing index file', (index) => fs.rmSync(join(index, 'modules.dep'))],
  [
    'a changed dependency',
    (index) => {
      const path = `${dirname(index)}.json`;
      fs.writeFileSync(path, fs.readFileSync(path, 'utf8').replace('["failover"]', '["failovex"]'));
    },
  ],
])('a cache of modules with %s is rebuilt', async (_, damage) => {
  const { modules } = await stockImage('cloud-amd64');
  const folder = scratchFolder();
  for (const path of ['kernel/net/core/failover.ko', 'kernel/drivers/net/net_failover.ko']) {
    fs.copyFileSync(join(modules, path), join(folder, basename(path)));
  }
  vi.stubEnv('ZEROPAGE_CACHE', scratchFolder());
  onTestFinished(() => void vi.unstubAllEnvs());
  const read = async () => {
    const { index } = await moduleIndex(new ModuleFolder(folder));
    return {
      index,
      files: ['modules.dep', 'modules.dep.bin'].map((name) => fs.readFileSync(join(index, name), 'latin1')),
    };
  };
  const before = await read();
  expect(before.files[0]).toContain('net_failover.ko: failover.ko');
  damage(before.index);
  expect(await read()).toEqual(before);
});
