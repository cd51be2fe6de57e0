import { existsSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { boot } from '../../../../host/index.js';
import { runQemu, words } from '../../../qemu/support.js';
import { CLI, runProgram, zeropage } from '../../../support/cli.js';
import { scratchFile, scratchFolder } from '../../../support/scratch.js';
import { printingRom, THEN } from '../../../support/tiny-guests.js';

function folderWith(files: Record<string, string | Uint8Array>) {
  const cwd = scratchFolder();
  const all = { rom: printingRom('hello\n', THEN.powerOff), ...files };
  for (const [name, content] of Object.entries(all)) scratchFile(name, content, cwd);
  return cwd;
}

describe('the pass of an earlier run', () => {
  const SUITE = 'tests: [{ name: a, bios: rom, memory: 16, result: a.json }]';

  test.each([
    'boot --bios missing --result out',
    'boot --no-such-option --result=out',
    'boot --bios rom --memory 16 --memory 32 --result out',
    'run missing --result out -- true',
  ])('does not outlive zeropage %s', async (line) => {
    const cwd = folderWith({});
    expect((await zeropage(words('boot --bios rom -m 16 --result out'), { cwd })).status).toBe(0);
    const { status } = await zeropage(words(line), { cwd });
    expect([status, existsSync(join(cwd, 'out'))]).toEqual([2, false]);
  });

  test('does not outlive a refusal by the API or by zeropage-qemu, even behind a link', async () => {
    const cwd = folderWith({});
    const result = join(cwd, 'out');
    await (await boot({ bios: join(cwd, 'rom'), memory: 16, result })).wait();
    const pass = readFileSync(result);
    await expect(boot({ memory: 'lots', result })).rejects.toThrow('lots');
    expect(existsSync(result)).toBe(false);

    writeFileSync(result, pass);
    symlinkSync('out', join(cwd, 'link'));
    const { status } = await runQemu(['-no-such-option'], { cwd, env: { ZEROPAGE_OPTIONS: '--result link' } });
    expect([status, readFileSync(join(cwd, 'link'), 'utf8')]).toEqual([1, '']);
  });

  test('outlives --list, and not a suite that is refused', async () => {
    const cwd = folderWith({ 's.yaml': SUITE, 'bad.yaml': 'tests: [' });
    const left = async (line: string) => [
      (await zeropage(words(`test ${line}`), { cwd })).status,
      ...['out', 'a.json'].filter((name) => existsSync(join(cwd, name))),
    ];
    expect(await left('s.yaml --junit out')).toEqual([0, 'out', 'a.json']);
    expect(await left('s.yaml --junit out --list')).toEqual([0, 'out', 'a.json']);
    expect(await left('bad.yaml --junit out')).toEqual([2, 'a.json']);
    expect(await left('s.yaml --junit rom')).toEqual([2]);
  });

  test('is kept where it is an input too, and so is a file that is not ours', async () => {
    const cwd = folderWith({ notes: '{ "verdict": "pass" }' });
    await zeropage(words('boot --bios rom -m 16 --result out'), { cwd });
    expect((await zeropage(words('boot rom --initrd ./out --result out'), { cwd })).status).toBe(2);
    expect((await zeropage(words('boot missing --result notes'), { cwd })).status).toBe(2);
    expect(['out', 'notes'].map((name) => existsSync(join(cwd, name)))).toEqual([true, true]);
  });

  test.runIf(existsSync('/dev/full'))('is not replaced by that of a run whose output was lost', async () => {
    const cwd = folderWith({});
    const line = `"${process.execPath}" "${CLI}" boot --bios rom -m 16 --result out > /dev/full`;
    const { status } = await runProgram('sh', ['-c', line], { cwd });
    expect([status, existsSync(join(cwd, 'out'))]).toEqual([2, false]);
  });
});

describe('no output overwrites an input', () => {
  /**
   * Returns the header of a qcow2 image that names a backing file. The rest of the image is left out on purpose,
   * because zeropage must find the backing file from the header alone.
   */
  function overlay(backing: string) {
    const image = Buffer.alloc(512);
    image.write('QFI\xfb', 'latin1');
    image.writeUInt32BE(2, 4);
    image.writeBigUInt64BE(128n, 8);
    image.writeUInt32BE(image.write(backing, 128), 16);
    return image;
  }

  async function expectRefusal(run: (cwd: string) => Promise<{ stderr: string }>, suite = '') {
    const cwd = folderWith({
      top: overlay('middle'),
      middle: overlay('base.img'),
      'base.img': 'data',
      's.yaml': suite,
    });
    expect((await run(cwd)).stderr).toContain('which would overwrite it');
    const left = ['base.img', 's.yaml'].map((name) => readFileSync(join(cwd, name), 'utf8'));
    expect(left).toEqual(['data', suite]);
  }

  test.each(['boot --bios rom --disk top --log base.img', 'run rom --disk top --result base.img -- true'])(
    'zeropage %s',
    (line) => expectRefusal((cwd) => zeropage(words(line), { cwd })),
  );

  test.each([
    ['--junit base.img', '{ name: a, bios: rom, disk: top }'],
    ['--junit base.img', '{ name: a, kernel: top }'],
    ['--junit base.img --only b', '{ name: a, kernel: top }, { name: b, bios: rom }'],
    ['--coverage base.img', '{ name: a, kernel: top, symbols: rom }'],
    ['', '{ name: a, kernel: top }, { name: b, bios: rom, screenshot: base.img }'],
    ['', '{ name: a, bios: rom, log: s.yaml }'],
    ['--update', '{ name: a, kernel: top }, { name: b, bios: rom, golden: base.img }'],
  ])('zeropage test %s, with %s', (options, tests) =>
    expectRefusal((cwd) => zeropage(words(`test s.yaml ${options}`), { cwd }), `tests: [${tests}]`),
  );

  test.each([
    ['-hda top -serial file:base.img'],
    ['-hda top -chardev null,id=c,logfile=base.img'],
    ['-hda top -D base.img'],
    ['-hda top -pidfile base.img'],
    ['-hda top -netdev user,id=n -device e1000,netdev=n -object filter-dump,id=d,netdev=n,file=base.img'],
    ['-hda top', '--log base.img'],
    ['-hda base.img', '--result base.img'],
    ['-kernel base.img -debugcon file:base.img'],
    ['-bios rom -serial file:base.img', '--golden base.img'],
  ])('zeropage-qemu %s %s', (line, own = '') =>
    expectRefusal((cwd) => runQemu(words(`-display none ${line}`), { cwd, env: { ZEROPAGE_OPTIONS: own } })),
  );

  test("nor does a command of QEMU's monitor", async () => {
    const cwd = folderWith({});
    const input = 'pmemsave 0 16 rom\nscreendump rom\nmigrate file:rom\nquit\n';
    const { stdout } = await runQemu(words('-display none -bios rom -S -monitor stdio'), { cwd, input });
    expect(stdout.match(/would overwrite it/g)).toHaveLength(3);
    expect(readFileSync(join(cwd, 'rom'))).toHaveLength(0x10000);
  });
});
